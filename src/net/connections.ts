import type { Socket } from "node:net";

interface Limits {
  readonly max_connections: number;
  readonly max_connections_per_address: number;
}

/** Counts a front end's open connections, in all and by address, and holds them to its limits. */
export class Connections {
  readonly #limits: Limits;
  readonly #sockets = new Set<Socket>();
  readonly #perAddress = new Map<string | undefined, number>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  get size(): number {
    return this.#sockets.size;
  }

  /** Counts a socket until it closes. False if there is no room for it. */
  admit(socket: Socket): boolean {
    if (this.#sockets.size >= this.#limits.max_connections) return false;
    this.#sockets.add(socket);
    socket.once("close", () => this.#sockets.delete(socket));
    return true;
  }

  /** The same for its client's address, which behind a proxy is known only later. */
  admitFrom(socket: Socket, address: string | undefined): boolean {
    const open = this.#perAddress.get(address) ?? 0;
    if (open >= this.#limits.max_connections_per_address) return false;
    this.#perAddress.set(address, open + 1);
    socket.once("close", () => {
      const left = (this.#perAddress.get(address) ?? 1) - 1;
      if (left > 0) this.#perAddress.set(address, left);
      else this.#perAddress.delete(address);
    });
    return true;
  }

  /** Closes the servers, and cuts off whoever is still connected after a while. */
  async close(servers: readonly { close(done: () => void): unknown }[]): Promise<void> {
    const deadline = setTimeout(() => {
      for (const socket of this.#sockets) socket.destroy();
    }, SHUTDOWN_MS);
    await Promise.all(servers.map((server) => new Promise<void>((closed) => server.close(closed))));
    clearTimeout(deadline);
  }
}

const SHUTDOWN_MS = 5000;
