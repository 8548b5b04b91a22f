import { createServer, type Server, type Socket } from "node:net";
import type { Config } from "../config/schema.js";
import { inNetworks, parseAddress } from "../engine/address.js";
import { type Listener, listenOn } from "../net/listen.js";
import { readProxyHeader } from "../net/proxy-protocol.js";
import { checkTls, TlsAcceptor } from "../net/tls.js";
import { messageOf } from "../runtime/errors.js";
import type { Service } from "../service/service.js";
import { Backlog } from "./backlog.js";
import { Connection } from "./connection.js";

type Options = NonNullable<Config["imap"]>;

const SHUTDOWN_MS = 5000;

interface Client {
  /** Undefined until a proxy has said whom it speaks for. */
  connection: Connection | undefined;
  activity: number;
  /** When it connected or, once logged in, when it was last seen to have been active. */
  since: number;
}

export async function start(service: Service, options: Options): Promise<Listener> {
  const server = new ImapServer(service, options);
  try {
    await server.listen();
  } catch (error) {
    await server.close();
    throw error;
  }
  return server;
}

/** Accepts connections, and holds them to the limits on their number and their time. */
class ImapServer implements Listener {
  readonly urls: string[] = [];
  readonly #service: Service;
  readonly #options: Options;
  readonly #tls: TlsAcceptor | undefined;
  readonly #servers: Server[] = [];
  readonly #clients = new Map<Socket, Client>();
  readonly #perAddress = new Map<string, number>();
  readonly #backlog = new Backlog();
  readonly #sweeper: NodeJS.Timeout;

  constructor(service: Service, options: Options) {
    const { tls } = service.config;
    checkTls(service.config);
    this.#service = service;
    this.#options = options;
    this.#tls = tls && new TlsAcceptor(tls);
    const interval = Math.min(options.login_timeout, options.idle_timeout, 20_000) / 4;
    this.#sweeper = setInterval(() => this.#sweep(), interval).unref();
  }

  async listen(): Promise<void> {
    for (const [key, scheme] of [
      ["listen", "imap"],
      ["tls_listen", "imaps"],
    ] as const) {
      const endpoint = this.#options[key];
      if (!endpoint) continue;
      const accept = (socket: Socket): Promise<void> => this.#accept(socket, scheme === "imaps");
      const server = createServer({ noDelay: true, allowHalfOpen: true, keepAlive: true }, accept);
      this.#servers.push(server);
      this.urls.push(`${scheme}://${await listenOn(server, endpoint, `imap.${key}`, this.#service.log)}`);
    }
  }

  reload(): void {
    this.#tls?.reload();
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    const closed = this.#servers.map((server) => new Promise((resolve) => server.close(resolve)));
    for (const [socket, { connection }] of this.#clients) {
      if (connection) connection.close("Server shutting down", true);
      else socket.destroy();
    }
    const deadline = setTimeout(() => {
      for (const socket of this.#clients.keys()) socket.destroy();
    }, SHUTDOWN_MS);
    await Promise.all(closed);
    clearTimeout(deadline);
  }

  async #accept(socket: Socket, implicitTls: boolean): Promise<void> {
    socket.on("error", ignore);
    if (this.#clients.size >= this.#options.max_connections) {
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
      return peer && inNetworks(peer, this.#options.proxy_protocol_hosts)
        ? await readProxyHeader(socket)
        : peer?.toString();
    } catch (error) {
      this.#service.log.warn(
        { address: socket.remoteAddress, error: messageOf(error) },
        "refused a proxy's connection",
      );
      return undefined;
    }
  }

  #admit(socket: Socket, client: Client, address: string, implicitTls: boolean): void {
    const open = this.#perAddress.get(address) ?? 0;
    if (open >= this.#options.max_connections_per_address) {
      turnAway(socket, implicitTls, "Too many connections from your address");
      return;
    }
    this.#perAddress.set(address, open + 1);
    socket.once("close", () => {
      const left = (this.#perAddress.get(address) ?? 1) - 1;
      if (left > 0) this.#perAddress.set(address, left);
      else this.#perAddress.delete(address);
    });
    client.connection = new Connection(this.#service, socket, address, this.#tls, this.#backlog);
    client.connection.start(implicitTls);
  }

  #sweep(): void {
    const time = performance.now();
    for (const [socket, client] of this.#clients) {
      const { connection } = client;
      if (!connection?.login) {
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
