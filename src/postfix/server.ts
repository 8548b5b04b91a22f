import { createServer, type Server, type Socket } from "node:net";
import type { SocketAddress } from "../config/tables/postfix.js";
import { inNetworks, isLoopback, parseAddress } from "../engine/address.js";
import { Connections } from "../net/connections.js";
import { type Listener, listenOn, started } from "../net/listen.js";
import { messageOf } from "../runtime/errors.js";
import { type Actor, anonymousActor, type Service } from "../service/index.js";
import { type Complain, Connection } from "./connection.js";
import { policyProtocol } from "./policy.js";
import type { Protocol } from "./protocol.js";
import { type Options, readSetup } from "./setup.js";
import { socketmapProtocol } from "./socketmap.js";
import { listenAt } from "./unix-socket.js";

type Speak = (peer: Actor) => Protocol<unknown>;

const QUIET_MS = 10_000;
const MOST_COMPLAINTS = 100;

export async function startPostfix(service: Service, options: Options): Promise<Listener> {
  const { book, sendAsRight } = readSetup(service, options);
  const missing = book.missing();
  if (missing.length > 0) {
    service.log.warn({ missing }, "postfix.addresses names mailboxes that do not exist; mail to them is refused");
  }
  return started(new PostfixServer(service, options), async (server) => {
    await server.listen("policy", options.policy_listen, (peer) => policyProtocol(service, peer, book));
    await server.listen("socketmap", options.socketmap_listen, (peer) =>
      socketmapProtocol(service, peer, book, sendAsRight),
    );
  });
}

/** Accepts connections from this machine and from trusted hosts, and holds them to the limits. */
class PostfixServer implements Listener {
  readonly urls: string[] = [];
  readonly #service: Service;
  readonly #options: Options;
  readonly #servers: Server[] = [];
  readonly #connections = new Map<Socket, Connection<unknown>>();
  readonly #counted: Connections;
  /** What was logged lately. An outage would otherwise log a line for every recipient. */
  readonly #complaints = new Set<string>();
  readonly #timers: NodeJS.Timeout[];

  constructor(service: Service, options: Options) {
    this.#service = service;
    this.#options = options;
    this.#counted = new Connections(options);
    const interval = Math.min(options.request_timeout, options.idle_timeout, 20_000) / 4;
    this.#timers = [
      setInterval(() => this.#sweep(), interval).unref(),
      setInterval(() => this.#complaints.clear(), QUIET_MS).unref(),
    ];
  }

  async listen(name: string, address: SocketAddress | undefined, speak: Speak): Promise<void> {
    if (!address) return;
    const { log } = this.#service;
    const key = `postfix.${name}_listen`;
    const server = createServer({ noDelay: true, allowHalfOpen: true, keepAlive: true }, (socket) =>
      this.#accept(socket, key, "path" in address, speak),
    );
    this.#servers.push(server);
    if ("path" in address) {
      await listenAt(server, address.path, this.#options.socket_mode, key, log);
      this.urls.push(`${name}+unix://${address.path}`);
    } else {
      this.urls.push(`${name}://${await listenOn(server, address, key, log)}`);
    }
  }

  async close(): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    const closed = this.#counted.close(this.#servers);
    for (const connection of this.#connections.values()) connection.finish();
    await closed;
  }

  #accept(socket: Socket, listener: string, isUnix: boolean, speak: Speak): void {
    socket.on("error", () => socket.destroy());
    const address = socket.remoteAddress && parseAddress(socket.remoteAddress).toString();
    const complain: Complain = (what, error) => this.#warn({ listener, address, error: messageOf(error) }, what);
    const refusal = this.#refusal(socket, address, isUnix);
    if (refusal) {
      complain("refused a connection", refusal);
      socket.destroy();
      return;
    }
    const peer = anonymousActor({ address, protocol: "postfix" }, true);
    this.#connections.set(socket, new Connection(socket, speak(peer), this.#options, complain));
    socket.once("close", () => this.#connections.delete(socket));
  }

  #refusal(socket: Socket, address: string | undefined, isUnix: boolean): string | undefined {
    const { trusted_hosts } = this.#options;
    const peer = address === undefined ? undefined : parseAddress(address);
    if (!isUnix && !(peer && (isLoopback(peer) || inNetworks(peer, trusted_hosts)))) {
      return "The peer is not in trusted_hosts.";
    }
    if (!this.#counted.admit(socket)) return "max_connections are open.";
    return this.#counted.admitFrom(socket, address) ? undefined : "max_connections_per_address are open.";
  }

  #warn(details: object, message: string): void {
    const complaint = JSON.stringify(details);
    if (this.#complaints.has(complaint) || this.#complaints.size >= MOST_COMPLAINTS) return;
    this.#complaints.add(complaint);
    this.#service.log.warn(details, message);
  }

  #sweep(): void {
    const time = performance.now();
    for (const connection of this.#connections.values()) connection.enforceTimeLimits(time);
  }
}
