// A throwaway Dovecot 2.3 behind `mailrights serve`, by the lines of the docs, for the demonstration and the benchmark.
import { parse } from "smol-toml";
import { example } from "../support/docs.js";
import { startDovecot } from "../support/dovecot.js";
import { ImapClient } from "../support/imap-client.js";
import { makeSite, serve } from "../support/mailrights.js";
import { freePort, until } from "../support/processes.js";

/** Every password is "pw". */
export async function throwawayGateway(users, { options, settings = [] } = {}) {
  const [apiPort, port] = [await freePort(), await freePort()];
  const pasted = (page, block, dir) => example(page, block).replaceAll("/etc/dovecot", dir).replace("8144", apiPort);
  const dovecot = await startDovecot({
    logins: ["admin", ...users].map((user) => `${user}:{PLAIN}pw::::::`),
    files: {
      "mailrights-acl": example("dovecot.md", "mailrights-acl"),
      "mailrights-password": "pw",
      "gateway-master": "gateway:{PLAIN}pw\n",
    },
    settings: (dir) => [
      pasted("dovecot.md", "api-2.3.conf", dir),
      pasted("gateway.md", "dovecot-2.3.conf", dir),
      ...settings,
    ],
  });
  const { sync } = parse(pasted("dovecot.md", "api.toml", ""));
  const { gateway } = parse(example("gateway.md", "gateway.toml").replace("1430", dovecot.port));
  // The gateway ends sessions itself, and says why.
  sync.dovecot.kick = ["true"];
  const site = makeSite({
    users,
    files: { "dovecot-password": "pw\n", "gateway-password": "pw\n" },
    options: { sync, gateway: { ...gateway, listen: `127.0.0.1:${port}` }, ...options },
  });
  let server;
  const stop = async () => {
    await server?.kill();
    await dovecot.stop();
    site.remove();
  };
  try {
    server = await serve(site);
    await until(() => server.output().includes('"msg":"synced"'));
  } catch (error) {
    await stop();
    throw error;
  }
  return { ...site, port, dovecot, process: server, login: (user) => ImapClient.login(port, user), stop };
}
