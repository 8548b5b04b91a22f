import { once } from "node:events";
import { chmodSync, existsSync, lstatSync, unlinkSync } from "node:fs";
import { connect, type Server } from "node:net";
import { dirname } from "node:path";
import { MailrightsError, messageOf } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";

/** Like `listenOn`, for a unix socket. Node removes the file when the server closes. */
export async function listenAt(server: Server, path: string, mode: number, key: string, log: Log): Promise<void> {
  try {
    if (!existsSync(dirname(path))) throw new Error("its folder does not exist, or cannot be entered");
    await removeIfStale(path);
    await once(server.listen(path), "listening");
    chmodSync(path, mode);
  } catch (cause) {
    throw new MailrightsError("unavailable", `Cannot listen on ${path} (${key}): ${messageOf(cause)}.`, { cause });
  }
  server.on("error", (error) => log.error({ listener: key, error: error.message }, "cannot accept a connection"));
}

/** A server that was killed leaves its socket behind. */
async function removeIfStale(path: string): Promise<void> {
  const file = lstatSync(path, { throwIfNoEntry: false });
  if (!file) return;
  if (!file.isSocket()) throw new Error("a file that is not a socket is there. Move it, or choose another path");
  const probe = connect(path);
  try {
    await once(probe, "connect");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ECONNREFUSED") throw error;
    return unlinkSync(path);
  } finally {
    probe.destroy();
  }
  throw new Error("another program is listening there. Stop it, or choose another path");
}
