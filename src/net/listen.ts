import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";
import { type Endpoint, formatEndpoint } from "../config/fields.js";
import { MailrightsError, messageOf } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";

/** A front end that is running. */
export interface Listener {
  readonly urls: readonly string[];
  /** Reads its certificates again. If that throws, the old ones stay. */
  reload?(): void;
  /** Lets what is under way finish, for a bounded time. */
  close(): Promise<void>;
}

const BACKLOG = 4096;

const MENDS: Record<string, string> = {
  EADDRINUSE: "another program is listening there. Stop it, or choose another port",
  EACCES: "permission denied. Choose a port above 1023, or grant CAP_NET_BIND_SERVICE",
  EADDRNOTAVAIL: "that is not an address of this machine",
};

/** Resolves to the address that was bound. `key` is the config key that an error names. */
export async function listenOn(server: Server, endpoint: Endpoint, key: string, log: Log): Promise<string> {
  try {
    await once(server.listen({ ...endpoint, backlog: BACKLOG }), "listening");
  } catch (cause) {
    const why = MENDS[(cause as NodeJS.ErrnoException).code ?? ""] ?? messageOf(cause);
    throw new MailrightsError("unavailable", `Cannot listen on ${formatEndpoint(endpoint)} (${key}): ${why}.`, {
      cause,
    });
  }
  server.on("error", (error) => log.error({ listener: key, error: error.message }, "cannot accept a connection"));
  return formatEndpoint({ host: endpoint.host, port: (server.address() as AddressInfo).port });
}

/** Has a front end listen, and closes what it had opened if one of its addresses cannot be had. */
export async function started<T extends Listener>(listener: T, listen: (listener: T) => Promise<void>): Promise<T> {
  await listen(listener).catch(async (error: unknown) => {
    await listener.close();
    throw error;
  });
  return listener;
}
