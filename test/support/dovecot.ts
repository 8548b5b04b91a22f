// Runs a throwaway Dovecot with ACLs. `logins` are passwd-file lines, and `settings` are dovecot.conf lines.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { ImapClient } from "./imap-client.js";
import { freePort, launch, lines, makeFolder, removeFolder } from "./processes.js";

/** For `describeWith`, with `{ root: true }`. */
export const DOVECOT = { "dovecot-core": "/usr/sbin/dovecot" };

/** For 2.4, which is unpacked from a later Debian: trixie's 2.4.1, or with DOVECOT_SUITE=forky one after 2.4.3. */
const SUITE = process.env.DOVECOT_SUITE ?? "trixie";

const scriptFor = (version) =>
  fileURLToPath(new URL(version === "2.4" ? "peers/dovecot24-up" : "../../contrib/dovecot/throwaway", import.meta.url));

/** `settings` and `files` may be functions of the folder. The files are written there first. */
export async function startDovecot({ version = "2.3", logins = [], settings = [], files = {} } = {}) {
  const dir = makeFolder({ logins: lines(logins) });
  const inFolder = (value) => (typeof value === "function" ? value(dir) : value);
  for (const [name, content] of Object.entries(inFolder(files))) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content);
  }
  const port = await freePort();
  const ready = async () => {
    (await ImapClient.open(port)).close();
    return true;
  };
  const start = (extra) => launch(scriptFor(version), [dir, port, ...inFolder(extra)], { dir, ready, env: { SUITE } });
  const config = join(dir, "dovecot.conf");
  const clients = [];
  const server = {
    dir,
    port,
    config,
    doveadm: [...(version === "2.4" ? ["chroot", join(dir, "root")] : []), "doveadm", "-c", config],
    process: await start(settings),
    login: async (user) => clients[clients.push(await ImapClient.login(port, user)) - 1],
    /** Starts it again on the same mail, with other lines. */
    async restart(extra = settings) {
      await server.process.kill();
      server.process = await start(extra);
    },
    async stop() {
      for (const client of clients) client.close();
      await server.process.kill();
      removeFolder(dir);
    },
  };
  return server;
}
