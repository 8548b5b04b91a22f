import pg from "pg";
import { badConfig, MailrightsError, messageOf, unavailable } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import { Serial } from "../../runtime/serial.js";

export interface Settings {
  readonly url: string;
  /** How long to wait for the write lock, or for an answer to a change. */
  readonly timeout: number;
  /** How long the tip counts as current. */
  readonly staleness: number;
  readonly log: Log;
}

// Revisions, times and checksums all fit in a double.
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/** pg takes these modes for `verify-full`, and warns that a later release will verify less. */
function withFullVerification(url: string): string {
  if (/[?&]uselibpqcompat=true(&|$)/.test(url)) return url;
  return url.replace(/(?<=[?&]sslmode=)(prefer|require|verify-ca)(?=&|$)/g, "verify-full");
}

function clientOf({ url }: Settings): pg.Client {
  try {
    return new pg.Client({
      connectionString: withFullVerification(url),
      types,
      keepAlive: true,
      fallback_application_name: "mailrights",
    });
  } catch (error) {
    // The parser's own message may quote the URL.
    const { path, code } = error as NodeJS.ErrnoException;
    const reason = path ? `cannot read ${path} (${code})` : "it is not a PostgreSQL URL that can be used";
    throw badConfig(`database_url: ${reason}.`);
  }
}

/** Names the database without its user or password. */
export function placeOf(settings: Settings): string {
  const { host, port, database } = clientOf(settings);
  return `The PostgreSQL database ${database} at ${host}:${port}`;
}

/** The SQLSTATE of an error with which the server refused a statement, and kept the session. */
export function refusalOf(error: unknown): string | undefined {
  const cause = error instanceof MailrightsError ? error.cause : undefined;
  // `severity` is translated, so the classes that end a session are told by their codes too.
  const fatal =
    cause instanceof pg.DatabaseError && /^(FATAL|PANIC)|^\S* (08|57P|25P03)/.test(`${cause.severity} ${cause.code}`);
  return cause instanceof pg.DatabaseError && !fatal ? cause.code : undefined;
}

/**
 * The server frees the write lock of a node that has frozen, and a commit does not return before it is durable. A pooler
 * may run a transaction in another session than the one that was set up, so each write sets these again.
 */
export function parametersFor(scope: "SESSION" | "LOCAL", { timeout }: Settings): string {
  return `SET ${scope} idle_in_transaction_session_timeout = ${timeout}; SET ${scope} lock_timeout = ${timeout};
    SET ${scope} statement_timeout = 0; SET ${scope} jit = off;
    SELECT set_config('synchronous_commit', 'on', ${scope === "LOCAL"}) WHERE current_setting('synchronous_commit') = 'off'`;
}

/** One session. Every wait has a deadline, and once it has failed it stays failed: a transaction is never resumed. */
export class Connection {
  readonly #client: pg.Client;
  readonly #place: string;
  readonly #patience: number;
  readonly #queries = new Serial();
  #failure: unknown;
  #abort: ((error: unknown) => void) | undefined;

  /** It connects in the background. `patience` is the deadline of each step. */
  constructor(settings: Settings, place: string, patience: number) {
    this.#client = clientOf(settings);
    this.#place = place;
    this.#patience = patience;
    this.#client.on("error", (error) => this.destroy(error));
    const setUp = async (): Promise<void> => {
      await this.#client.connect();
      await this.#client.query(parametersFor("SESSION", settings));
    };
    this.#step(setUp, patience).catch((error: Error) => this.destroy(error.cause));
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Without values the text may hold several statements, and the rows are those of the last. */
  async query<R>(text: string, values?: unknown[], patience = this.#patience): Promise<R[]> {
    const result: pg.QueryResult | pg.QueryResult[] = await this.#step(
      () => this.#client.query(text, values),
      patience,
    );
    return [result].flat().at(-1)?.rows ?? [];
  }

  /** For a notification, and for the end of the session. */
  onNews(listener: () => void): void {
    this.#client.on("notification", listener).on("error", listener);
  }

  destroy(reason: unknown = new Error("the connection was closed")): void {
    this.#failure ??= reason;
    this.#abort?.(this.#failure);
    this.#client.connection.stream.destroy();
  }

  /** Says goodbye, so that the server logs no error, but does not wait long for one that is frozen. */
  async close(): Promise<void> {
    if (!this.failed && !this.#abort) await this.#step(() => this.#client.end(), 200).catch(() => {});
    this.destroy();
  }

  #step<T>(start: () => Promise<T>, patience: number): Promise<T> {
    return this.#queries.run(async () => {
      let timer: NodeJS.Timeout | undefined;
      let last: NodeJS.Immediate | undefined;
      try {
        if (this.failed) throw this.#failure;
        return await new Promise<T>((resolve, reject) => {
          this.#abort = reject;
          const giveUp = (): void => this.destroy(new Error(`it gave no answer in ${patience / 1000} s`));
          // If this process was the one that stalled, the answer is waiting to be read.
          timer = setTimeout(() => (last = setImmediate(giveUp)), patience);
          start().then(resolve, reject);
        });
      } catch (cause) {
        // Node reports a host with several addresses that all refuse with no message of its own.
        const reason = cause instanceof AggregateError ? new Error(cause.errors.map(messageOf).join(", ")) : cause;
        const error = unavailable(this.#place, reason);
        if (refusalOf(error) === undefined) this.destroy(reason);
        throw error;
      } finally {
        clearTimeout(timer);
        clearImmediate(last);
        this.#abort = undefined;
      }
    });
  }
}
