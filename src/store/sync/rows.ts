import { Connection, placeOf, type Settings } from "../postgres/connection.js";
import { LOCK } from "../postgres/schema.js";
import type { Part, TargetState } from "./contract.js";

/** The first key of each target's lock: "MRsy". */
const LOCKS = 0x4d527379;

const EXISTS = "SELECT to_regclass('mailrights.sync') IS NOT NULL AS found";

/**
 * Rows in PostgreSQL, and a lock that its session holds. Writes go through that session, so a node that has lost the
 * lock can make none. A memory that is still in this node's files is taken over.
 */
export class TargetRows implements TargetState {
  readonly place: string;
  readonly #target: string;
  readonly #files: TargetState;
  readonly #connection: Connection;
  readonly #timeout: number;
  #heartbeat: NodeJS.Timeout | undefined;
  #heardAt = Number.POSITIVE_INFINITY;

  constructor(settings: Settings, target: string, files: TargetState) {
    const database = placeOf(settings);
    this.place = `${database}, in the table mailrights.sync`;
    this.#target = target;
    this.#files = files;
    this.#timeout = settings.timeout;
    this.#connection = new Connection(settings, database, settings.timeout);
  }

  /** It counts as lost well before PostgreSQL gives up on a silent session, and lets another node have the lock. */
  get lost(): boolean {
    if (performance.now() - this.#heardAt > this.#timeout) this.#connection.destroy();
    return this.#connection.failed;
  }

  async lock(): Promise<boolean> {
    const connection = this.#connection;
    if (!(await this.#files.lock())) return false;
    const [row] = await connection.query<{ locked: boolean }>(
      `SELECT pg_try_advisory_lock(${LOCKS}, hashtext($1)) AS locked`,
      [this.#target],
    );
    if (!row?.locked) return false;
    await connection.query(
      `SELECT set_config(name, '${2 * this.#timeout}', false) FROM pg_settings WHERE name = 'idle_session_timeout'`,
    );
    if (!(await this.#hasTable())) {
      await connection.query(
        `${LOCK}; CREATE TABLE IF NOT EXISTS mailrights.sync (target text, part text, value text NOT NULL, PRIMARY KEY (target, part)); COMMIT`,
      );
    }
    this.#heardAt = performance.now();
    const beat = async (): Promise<void> => {
      const asked = performance.now();
      await connection.query("SELECT 1");
      this.#heardAt = asked;
    };
    this.#heartbeat = setInterval(() => beat().catch(() => {}), this.#timeout / 6).unref();
    return true;
  }

  async read(part: Part): Promise<string | undefined> {
    const select = "SELECT value FROM mailrights.sync WHERE target = $1 AND part = $2";
    const [row] = (await this.#hasTable())
      ? await this.#connection.query<{ value: string }>(select, [this.#target, part])
      : [];
    return row ? row.value || undefined : this.#files.read(part);
  }

  async write(part: Part, text = ""): Promise<void> {
    const upsert =
      "INSERT INTO mailrights.sync VALUES ($1, $2, $3) ON CONFLICT (target, part) DO UPDATE SET value = $3";
    await this.#connection.query(upsert, [this.#target, part, text]);
    await this.#files.write(part, undefined);
  }

  async close(): Promise<void> {
    clearInterval(this.#heartbeat);
    await this.#connection.close();
    await this.#files.close();
  }

  async #hasTable(): Promise<boolean> {
    return (await this.#connection.query<{ found: boolean }>(EXISTS))[0]?.found ?? false;
  }
}
