import { createServer, type Server, type Socket } from "node:net";
import type { Config } from "../config/schema.js";
import { inNetworks, parseAddress } from "../engine/address.js";
import { Connections } from "../net/connections.js";
import { type Listener, listenOn, started } from "../net/listen.js";
import { readProxyHeader } from "../net/proxy-protocol.js";
import { checkTls, TlsAcceptor } from "../net/tls.js";
import { messageOf } from "../runtime/errors.js";
import type { Service } from "../service/index.js";
import { Connection } from "./connection.js";
import type { FrontEnd } from "./session.js";

export type ListenerOptions = NonNullable<Config["imap"]>;

interface Client {
  /** Undefined until a proxy has said whom it speaks for. */
  connection: Connection | undefined;
  activity: number;
  /** When it connected or, once logged in, when it was last seen to have been active. */
  since: number;
}

/** `table` is the options' name in the config. */
export async function listenForImap(
  service: Service,
  options: ListenerOptions,
  table: string,
  frontEnd: FrontEnd,
): Promise<Listener> {
  return started(new ImapServer(service, options, frontEnd), (server) => server.listen(table));
}

/** Accepts connections, and holds them to the limits on their number and their time. */
class ImapServer implements Listener {
  readonly urls: string[] = [];
  readonly #service: Service;
  readonly #options: ListenerOptions;
  readonly #frontEnd: FrontEnd;
  readonly #tls: TlsAcceptor | undefined;
  readonly #servers: Server[] = [];
  readonly #clients = new Map<Socket, Client>();
  readonly #connections: Connections;
  readonly #sweeper: NodeJS.Timeout;

  constructor(service: Service, options: ListenerOptions, frontEnd: FrontEnd) {
    const { tls } = service.config;
    checkTls(service.config);
    this.#service = service;
    this.#options = options;
    this.#frontEnd = frontEnd;
    this.#connections = new Connections(options);
    this.#tls = tls && new TlsAcceptor(tls);
    const interval = Math.min(options.login_timeout, options.idle_timeout, 20_000) / 4;
    this.#sweeper = setInterval(() => this.#sweep(), interval).unref();
  }

  async listen(table: string): Promise<void> {
    for (const [key, scheme] of [
      ["listen", "imap"],
      ["tls_listen", "imaps"],
    ] as const) {
      const endpoint = this.#options[key];
      if (!endpoint) continue;
      const accept = (socket: Socket): Promise<void> => this.#accept(socket, scheme === "imaps");
      const server = createServer({ noDelay: true, allowHalfOpen: true, keepAlive: true }, accept);
      this.#servers.push(server);
      this.urls.push(`${scheme}://${await listenOn(server, endpoint, `${table}.${key}`, this.#service.log)}`);
    }
  }

  reload(): void {
    this.#tls?.reload();
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    const closed = this.#connections.close(this.#servers);
    for (const [socket, { connection }] of this.#clients) {
      if (connection) connection.close("Server shutting down", true);
      else socket.destroy();
    }
    await closed;
  }

  async #accept(socket: Socket, implicitTls: boolean): Promise<void> {
    socket.on("error", ignore);
    if (!this.#connections.admit(socket)) {
      turnAway(socket, implicitTls, "Too many connections");
      return;
    }
    const client: Client = { connection: undefined, activity: 0, since: performance.now() };
    this.#clients.set(socket, client);
    socket.once("close", () => this.#clients.delete(socket));
    const address = await this.#clientAddress(socket);
    if (address === undefined || socket.destroyed) socket.destroy();
    else this.#admit(socket, client, address, implicitTls);
  }

  /** A proxy's own address could be one that the policy trusts, so it never stands in for a client's. */
  async #clientAddress(socket: Socket): Promise<string | undefined> {
    try {
      const peer = socket.remoteAddress === undefined ? undefined : parseAddress(socket.remoteAddress);
      if (!peer || !inNetworks(peer, this.#options.proxy_protocol_hosts)) return peer?.toString();
      const address = await readProxyHeader(socket);
      // A health check waits for the greeting. With no client's address, no command is taken.
      if (address === undefined)
        await new Promise<void>((sent) => socket.end("* OK Ready\r\n* BYE The proxy named no client\r\n", sent));
      return address;
    } catch (error) {
      this.#service.log.warn(
        { address: socket.remoteAddress, error: messageOf(error) },
        "refused a proxy's connection",
      );
      return undefined;
    }
  }

  #admit(socket: Socket, client: Client, address: string, implicitTls: boolean): void {
    if (!this.#connections.admitFrom(socket, address)) {
      turnAway(socket, implicitTls, "Too many connections from your address");
      return;
    }

    client.connection = new Connection(this.#service, this.#frontEnd, socket, address, this.#tls);
    client.connection.start(implicitTls);
  }

  #sweep(): void {
    const time = performance.now();
    for (const [socket, client] of this.#clients) {
      const { connection } = client;
      if (!connection?.isLoggedIn) {
        if (time - client.since < this.#options.login_timeout) continue;
        if (connection) connection.close("No login in time");
        else socket.destroy();
      } else if (connection.activity !== client.activity) {
        client.activity = connection.activity;
        client.since = time;
      } else if (time - client.since >= this.#options.idle_timeout) {
        connection.close("Idle for too long");
      }
    }
  }
}

function turnAway(socket: Socket, implicitTls: boolean, why: string): void {
  if (implicitTls) socket.destroy();
  else socket.end(`* BYE [UNAVAILABLE] ${why}\r\n`, () => socket.destroy());
}

function ignore(): void {}
