// Runs a throwaway Cyrus from the same description of a site as test/support/mailrights.ts. It takes any password.
import { fileURLToPath } from "node:url";
import { ImapClient } from "./imap-client.js";
import { KRB5_CONF } from "./mailrights.js";
import { freePort, launch, lines, makeFolder, removeFolder } from "./processes.js";

/** For `describeWith`, with `{ root: true }`. */
export const CYRUS = {
  "cyrus-imapd": "/usr/lib/cyrus/bin/imapd",
  "libsasl2-modules": "/usr/share/doc/libsasl2-modules",
  "libnss-wrapper": "/usr/share/doc/libnss-wrapper",
};

const SCRIPT = fileURLToPath(new URL("peers/cyrus-up", import.meta.url));

export async function startCyrus({ options = {}, unixUsers = [], unixGroups = [] } = {}) {
  const dir = makeFolder({ passwd: lines(unixUsers), group: lines(unixGroups), "krb5.conf": KRB5_CONF });
  const port = await freePort();
  const spell = (value) => (typeof value === "boolean" ? Number(value) : [value].flat().join(" "));
  const settings = Object.entries(options).map(([name, value]) => `${name}: ${spell(value)}`);
  const ready = async () => {
    (await ImapClient.open(port)).close();
    return true;
  };
  const server = await launch(SCRIPT, [dir, port, ...settings], {
    dir,
    ready,
    env: { KRB5_CONFIG: `${dir}/krb5.conf` },
  });
  const clients = [];
  return {
    dir,
    port,
    process: server,
    login: async (user) => clients[clients.push(await ImapClient.login(port, user)) - 1],
    async stop() {
      for (const client of clients) client.close();
      await server.kill();
      removeFolder(dir);
    },
  };
}
