import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import { Client, type SearchRequest, type SearchResponse } from "ldapts";
import type { Server } from "./servers.js";

const START_TLS = "1.3.6.1.4.1.1466.20037";

/** The server took longer than `ldap_timeout`. */
export class Silence extends Error {}

/**
 * The layer under `Client.search`, which cannot be used: it drops `derefAliases`, and takes an empty page for the
 * last one. package.json holds ldapts to one minor version for this.
 */
interface Wire {
  _nextMessageId(): number;
  _send(request: SearchRequest): Promise<SearchResponse>;
}

/** Left to itself, ldapts replaces a lost connection with an anonymous one, without TLS. This client cannot. */
function clientOn(socket: Socket): Client {
  let used = false;
  const createConnection = (): Socket => {
    if (used || socket.destroyed) throw new Error("the connection was closed");
    used = true;
    return socket;
  };
  return new Client({ url: "ldap://unused", createConnection });
}

/** One connection to one server. Once anything goes wrong with it, it is closed for good. */
export class Connection {
  readonly server: Server;
  readonly #timeout: number;
  readonly #sockets: Socket[] = [];
  readonly #waiting = new Set<(reason: Error) => void>();
  #client: Client | undefined;
  #closedBy: Error | undefined;

  constructor(server: Server, timeout: number) {
    this.server = server;
    this.#timeout = timeout;
  }

  get closed(): boolean {
    return this.#closedBy !== undefined;
  }

  async open(): Promise<void> {
    const { address, tls } = this.server;
    let socket = this.#own(connect({ ...address, noDelay: true }));
    await this.#inTime(() => once(socket, "connect"));
    if (tls && "host" in address) {
      // A client of its own, so that no byte that came in the clear is read as part of a later answer.
      if (tls.start) await this.#inTime(() => clientOn(socket).exop(START_TLS));
      socket.removeAllListeners("data");
      const { host } = address;
      const peer = { host, servername: isIP(host) ? undefined : host, rejectUnauthorized: tls.verify };
      socket = this.#own(connectTls({ socket, secureContext: tls.context, ...peer }));
      await this.#inTime(() => once(socket, "secureConnect"));
    }
    this.#client = clientOn(socket);
  }

  /** It has to come before the first search. */
  bind(dn: string, password: string): Promise<void> {
    return this.#inTime(() => this.#opened().bind(dn, password));
  }

  search(request: SearchRequest): Promise<SearchResponse> {
    return this.#inTime(() => {
      const wire = this.#opened() as unknown as Wire;
      request.messageId = wire._nextMessageId();
      return wire._send(request);
    });
  }

  /** Whatever is under way fails with `reason`. */
  close(reason: Error = new Error("the connection was closed")): void {
    this.#closedBy ??= reason;
    for (const reject of this.#waiting) reject(this.#closedBy);
    for (const socket of this.#sockets) socket.destroy();
  }

  #opened(): Client {
    if (!this.#client) throw new Error("the connection is not open");
    return this.#client;
  }

  #own(socket: Socket): Socket {
    this.#sockets.push(socket);
    const lost = (): void => this.close(new Error("the server closed the connection"));
    // Only a request's timer keeps the process alive, so an idle connection never delays a command's exit.
    return socket
      .on("error", (error) => this.close(error))
      .on("end", lost)
      .on("close", lost)
      .unref();
  }

  async #inTime<T>(start: () => Promise<T>): Promise<T> {
    if (this.#closedBy) throw this.#closedBy;
    const timer = setTimeout(() => this.close(new Silence(`no answer in ${this.#timeout} ms`)), this.#timeout);
    let fail: (reason: Error) => void = () => {};
    try {
      return await new Promise<T>((resolve, reject) => {
        fail = reject;
        this.#waiting.add(reject);
        start().then(resolve, reject);
      });
    } finally {
      clearTimeout(timer);
      this.#waiting.delete(fail);
    }
  }
}
