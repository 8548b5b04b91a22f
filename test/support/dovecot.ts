// Runs a throwaway Dovecot with ACLs. `logins` are passwd-file lines, and `settings` are dovecot.conf lines.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ImapClient } from "./imap-client.js";
import { freePort, launch, lines, makeFolder, removeFolder } from "./processes.js";

/** For `describeWith`, with `{ root: true }`. */
export const DOVECOT = { "dovecot-core": "/usr/sbin/dovecot" };

const SCRIPT = fileURLToPath(new URL("peers/dovecot-up", import.meta.url));

/** `settings` may be a function of the folder. `files` are written there first. */
export async function startDovecot({ logins = [], settings = [], files = {} } = {}) {
  const dir = makeFolder({ logins: lines(logins), ...files });
  const port = await freePort();
  const ready = async () => {
    (await ImapClient.open(port)).close();
    return true;
  };
  const extra = typeof settings === "function" ? settings(dir) : settings;
  const server = await launch(SCRIPT, [dir, port, ...extra], { dir, ready });
  const clients = [];
  return {
    dir,
    port,
    config: join(dir, "dovecot.conf"),
    process: server,
    login: async (user) => clients[clients.push(await ImapClient.login(port, user)) - 1],
    async stop() {
      for (const client of clients) client.close();
      await server.kill();
      removeFolder(dir);
    },
  };
}
