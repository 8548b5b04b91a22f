import { ResultCodeError } from "ldapts";
import type { Config } from "../../../src/config/schema.js";
import { type MailrightsError, messageOf, unavailable } from "../../../src/runtime/errors.js";
import type { Log } from "../../../src/runtime/log.js";
import type { LookUp } from "../contract.js";
import { Connection, Silence } from "./connection.js";
import { isExposed, type Server, serversOf } from "./servers.js";

// Firewalls drop a quiet connection without a word, and the next look-up would wait out its timeout.
const LONGEST_IDLE = 60_000;

type Prepare = (connection: Connection, lookUp: LookUp) => Promise<void>;

const TLS_MENDS: readonly [RegExp, string][] = [
  [/SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/, "Set ldap_ca_file to the certificate of the authority that signed it"],
  [/ALTNAME_INVALID/, "Write the host in ldap_uri as the certificate names it"],
  [/CERT_HAS_EXPIRED/, "Renew the server's certificate"],
  [/WRONG_VERSION_NUMBER/, "This port does not start with TLS. Write ldap:// and set ldap_start_tls, or use port 636"],
];

/** strongerAuthRequired, with which Active Directory refuses a bind in the clear, and confidentialityRequired. */
const NEEDS_TLS = [8, 13];

/** A directory's text may hold anything, and goes to terminals and logs. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (char) => `\\${char.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

/** ldapts's message for a result code is often the number alone. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof ResultCodeError)) {
    const cause = error instanceof AggregateError ? error.errors[0] : error;
    const mend = TLS_MENDS.find(([codes]) => codes.test(cause?.code ?? ""))?.[1];
    return printable(mend ? `${messageOf(cause).trim().replace(/\.$/, "")}. ${mend}` : messageOf(cause));
  }
  const detail = error.message.replace(/\s*Code: 0x\w+$/, "");
  return printable(`result ${error.code} (${error.name.replace(/Error$/, "")})${detail && `: ${detail}`}`);
}

/** Connections to the servers of `ldap_uri`. Each serves one look-up at a time, and none is opened before it is needed. */
export class Pool {
  readonly servers: readonly Server[];
  readonly #config: Config;
  readonly #log: Log;
  readonly #prepare: Prepare | undefined;
  readonly #idle = new Map<Connection, NodeJS.Timeout>();
  readonly #busy = new Set<Connection>();
  readonly #queue = new Set<() => void>();
  #running = 0;
  /** The server that is tried first: the last one that answered. */
  #preferred = 0;
  #closed = false;

  constructor(config: Config, log: Log, prepare?: Prepare) {
    this.servers = serversOf(config);
    this.#config = config;
    this.#log = log;
    this.#prepare = prepare;
  }

  /** Runs all of `work` on one server, and on the next if it throws. It rejects only with `unavailable`. */
  async run<T>(lookUp: LookUp, work: (connection: Connection) => Promise<T>): Promise<T> {
    await this.#turn(lookUp.signal);
    try {
      return await this.#failOver(lookUp, work);
    } finally {
      const [next] = this.#queue;
      if (next) next();
      else this.#running--;
    }
  }

  close(): void {
    this.#closed = true;
    for (const connection of this.#busy) connection.close();
    this.#dropIdle();
  }

  #turn(signal: AbortSignal): Promise<void> | undefined {
    if (this.#running < this.#config.ldap_pool_size) {
      this.#running++;
      return undefined;
    }
    return new Promise((resolve, reject) => {
      const proceed = (): void => {
        this.#queue.delete(proceed);
        signal.removeEventListener("abort", giveUp);
        resolve();
      };
      const giveUp = (): void => {
        this.#queue.delete(proceed);
        reject(failure("every connection stayed busy until the deadline"));
      };
      if (signal.aborted) return giveUp();
      this.#queue.add(proceed);
      signal.addEventListener("abort", giveUp, { once: true });
    });
  }

  async #failOver<T>(lookUp: LookUp, work: (connection: Connection) => Promise<T>): Promise<T> {
    const faults = new Map<string, string>();
    const untried = new Set(this.servers);
    for (let kept = this.#takeIdle(); !lookUp.signal.aborted && !this.#closed; kept = undefined) {
      const order = [...this.servers.slice(this.#preferred), ...this.servers];
      const server = kept?.server ?? order.find((candidate) => untried.has(candidate));
      if (!server) break;
      const connection = kept ?? new Connection(server, this.#config.ldap_timeout);
      try {
        const result = await this.#attempt(connection, !kept, lookUp, work);
        if (faults.size > 0 && !faults.has(server.uri)) {
          this.#log.warn({ uri: server.uri, faults: Object.fromEntries(faults) }, "moved to another LDAP server");
        }
        this.#preferred = this.servers.indexOf(server);
        this.#keep(connection);
        return result;
      } catch (error) {
        const lost = connection.closed;
        connection.close();
        faults.set(server.uri, reasonOf(error));
        lookUp.trace(`${server.uri} failed: ${reasonOf(error)}`);
        // A kept connection may have died alone, so its server gets another try.
        if (!kept || !lost) untried.delete(server);
        if (error instanceof Silence) {
          this.#preferred = (this.servers.indexOf(server) + 1) % this.servers.length;
          this.#dropIdle(server);
        }
      }
    }
    const reasons = [...faults].map(([uri, reason]) => `${uri}: ${reason}`);
    throw failure(reasons.join("; ") || (this.#closed ? "it has been closed" : "the deadline has passed"));
  }

  async #attempt<T>(
    connection: Connection,
    fresh: boolean,
    lookUp: LookUp,
    work: (connection: Connection) => Promise<T>,
  ): Promise<T> {
    const abort = (): void => connection.close(new Silence("no answer before the deadline"));
    lookUp.signal.addEventListener("abort", abort);
    this.#busy.add(connection);
    try {
      const { uri, tls } = connection.server;
      lookUp.trace(fresh ? `Connect to ${uri}${tls?.start ? ", with StartTLS" : ""}` : `Use a connection to ${uri}`);
      if (fresh) {
        await connection.open();
        await this.#prepare?.(connection, lookUp);
      }
      return await work(connection);
    } finally {
      lookUp.signal.removeEventListener("abort", abort);
      this.#busy.delete(connection);
    }
  }

  #keep(connection: Connection): void {
    this.#idle.set(connection, setTimeout(() => this.#drop(connection), LONGEST_IDLE).unref());
    if (this.#closed) this.#drop(connection);
  }

  #takeIdle(): Connection | undefined {
    for (const [connection, timer] of [...this.#idle].reverse()) {
      clearTimeout(timer);
      this.#idle.delete(connection);
      if (!connection.closed) return connection;
    }
    return undefined;
  }

  #dropIdle(server?: Server): void {
    for (const connection of this.#idle.keys()) if (!server || connection.server === server) this.#drop(connection);
  }

  #drop(connection: Connection): void {
    clearTimeout(this.#idle.get(connection));
    this.#idle.delete(connection);
    connection.close();
  }
}

function failure(reason: string): MailrightsError {
  return unavailable("The LDAP directory", new Error(reason));
}

/** A pool whose connections are bound as `ldap_bind_dn`. */
export function searchPool(config: Config, log: Log): Pool {
  const { ldap_bind_dn: dn, ldap_password: password = "" } = config;
  return new Pool(config, log, async (connection, { trace }) => {
    trace(dn ? `Bind as ${dn}` : "Bind anonymously");
    try {
      await connection.bind(dn, password);
    } catch (cause) {
      if (!(cause instanceof ResultCodeError)) throw cause;
      const mend = NEEDS_TLS.includes(cause.code)
        ? "The server takes a password only over TLS: write ldaps:// in ldap_uri, or set ldap_start_tls"
        : "Check ldap_bind_dn and ldap_password";
      throw new Error(`the bind was refused with ${reasonOf(cause).replace(/\.$/, "")}. ${mend}`, { cause });
    }
  });
}

export function warnOfClearText({ servers }: Pool, log: Log): void {
  for (const { uri } of servers.filter(isExposed)) {
    log.warn({ uri }, "LDAP passwords and answers cross the network in the clear: use ldaps:// or ldap_start_tls");
  }
}
