// `mailrights serve` with a gateway before a real mail server, set up by the lines of docs/gateway.md.
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse, stringify } from "smol-toml";
import { describeServers, startPair } from "../service/sync/pair.js";
import { example } from "../support/docs.js";
import { ImapClient, quote } from "../support/imap-client.js";
import { serve } from "../support/mailrights.js";
import { freePort } from "../support/processes.js";

export const [DOVECOT_23, CYRUS] = ["Dovecot 2.3 by its API", "Cyrus"];

export const describeGateways = (title, suite, kinds = [DOVECOT_23, "Dovecot 2.4 by its API", CYRUS]) =>
  describeServers(title, suite, kinds);

function serverFor(kind) {
  if (kind === CYRUS) return { options: Object.fromEntries([example("gateway.md", "imapd.conf").trim().split(": ")]) };
  const lines = example("gateway.md", `dovecot-${/2\.\d/.exec(kind)[0]}.conf`);
  return {
    files: { "gateway-master": "gateway:{PLAIN}pw\n" },
    settings: (dir) => [lines.replaceAll("/etc/dovecot", dir)],
  };
}

/** Takes `startPair`'s description. Each user has an INBOX. `gateway` adds to the table, and `start: false` leaves it stopped. */
export async function startGateway(kind, { gateway, start = true, mailboxes, target, ...description }) {
  const inboxes = Object.fromEntries(description.users.map((user) => [`user/${user}`, { [user]: "lrswipkxtea" }]));
  const pair = await startPair(kind, {
    server: serverFor(kind),
    ...description,
    mailboxes: { ...inboxes, ...mailboxes },
    // Without a kick, it is the gateway alone that ends a session.
    target: { push_admins: false, kick: ["true"], ...target },
  });
  await pair.sync();
  const port = await freePort();
  const clients = [];
  const site = Object.assign(pair, {
    port,
    async serve(keys) {
      const written = example("gateway.md", "gateway.toml").replace("1430", pair.server.port);
      const table = { ...parse(written).gateway, listen: `127.0.0.1:${port}`, sync: pair.name, ...gateway, ...keys };
      writeFileSync(join(pair.dir, "gateway-password"), "pw\n");
      pair.configure();
      appendFileSync(pair.config, `\n${stringify({ gateway: table })}`);
      site.process = await serve(pair);
    },
    connect: async (options) => clients[clients.push(await ImapClient.open(port, options)) - 1],
    login: async (user, options) => clients[clients.push(await ImapClient.login(port, user, options)) - 1],
    /** A mailbox as an argument of that user's. */
    box: (user, mailbox) => quote(pair.nameFor(user, mailbox)),
    async stop() {
      for (const client of clients) client.close();
      await site.process?.kill();
      await pair.close();
    },
  });
  if (start) await site.serve().catch((error) => site.stop().then(() => Promise.reject(error)));
  return site;
}

export const literal = (text) => `{${Buffer.byteLength(text)}+}\r\n${text}`;

export const message = (subject, body = "Hello.") => `From: a@example.org\r\nSubject: ${subject}\r\n\r\n${body}\r\n`;
