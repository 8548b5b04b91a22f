// A site and a real mail server, joined by the lines that docs/dovecot.md and docs/cyrus.md say to paste.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse, stringify } from "smol-toml";
import { expect, vi } from "vitest";
import { loadConfig } from "../../../src/config/load.js";
import { Namespace } from "../../../src/mailbox/namespace.js";
import { plainLetters, REVEALING } from "../../../src/mailbox/rights.js";
import { decodeUtf7, encodeUtf7 } from "../../../src/mailbox/utf7.js";
import { rightsOf } from "../../../src/service/rights/check.js";
import { newReport, syncOnce } from "../../../src/service/sync/sync.js";
import { CYRUS, startCyrus } from "../../support/cyrus.js";
import { example } from "../../support/docs.js";
import { DOVECOT, startDovecot } from "../../support/dovecot.js";
import { startHttp } from "../../support/http.js";
import { quote } from "../../support/imap-client.js";
import { describeWith } from "../../support/needs.js";
import { lines, makeFolder, removeFolder } from "../../support/processes.js";
import { SYSTEM } from "../../support/service.js";

// Each doveadm command is a process, and a busy machine starts them slowly.
vi.setConfig({ testTimeout: 300_000, hookTimeout: 300_000 });

const LUA = { ...DOVECOT, "dovecot-auth-lua": "/usr/lib/dovecot/modules/auth/libauthdb_lua.so" };

export const SERVERS = ["Cyrus", "Dovecot through doveadm", "Dovecot over IMAP"];

export function describeServers(title, suite, servers = SERVERS) {
  for (const kind of servers) {
    describeWith(`${kind}: ${title}`, kind === "Cyrus" ? CYRUS : LUA, () => suite(kind), { root: true });
  }
}

/** A description of a site, as test/support/service.ts takes it. `target` adds to the [sync] table. */
export async function startPair(kind, { target, server: serverOptions, ...description }) {
  const isCyrus = kind === "Cyrus";
  const name = isCyrus ? "cyrus" : "dovecot";
  const files = { ...description.files, [`${name}-password`]: "pw\n" };
  const site = await startHttp({ ...description, files });
  const { server, etc } = await (isCyrus ? cyrusFor : dovecotFor)(site, description, serverOptions);
  const block = isCyrus ? "mailrights.toml" : kind.endsWith("IMAP") ? "imap.toml" : "doveadm.toml";
  const table = example(`${name}.md`, block)
    .replace(":143", `:${server.port}`)
    .replace("/etc/dovecot/dovecot.conf", server.config);
  const base = readFileSync(site.config, "utf8");
  const { service } = site;

  const pair = {
    ...site,
    name,
    server,
    etc,
    /** Writes the [sync] table with these keys added, for this process and for the command line. */
    configure(keys = {}) {
      const sync = { [name]: { ...parse(table).sync[name], ...target, ...keys } };
      writeFileSync(site.config, `${base}\n${stringify({ sync })}`);
      service.config.sync = loadConfig(site.config).sync;
    },
    async sync(options = {}) {
      const report = newReport(name, options.dryRun);
      await syncOnce(service, SYSTEM, report, options);
      return report;
    },
    /** What a user's client calls a mailbox there. */
    nameFor(user, written) {
      const { domain, path, owner } = service.names.parse(written);
      if (isCyrus) return new Namespace(service, { user, isAdmin: false }).nameOf({ domain, path });
      const [top, ...below] = path.split("/");
      if (owner === undefined) return ["Public", domain ? `${top}@${domain}` : top, ...below].join("/");
      const inside = below.slice(1).join("/") || "INBOX";
      return owner === user ? inside : `Shared/${owner}/${inside}`;
    },
    async session(user, work) {
      const client = await server.login(user);
      try {
        return await work(client);
      } finally {
        client.close();
      }
    },
    /** Runs commands there as a user. */
    act: (user, ...commands) =>
      pair.session(user, async (client) => {
        for (const command of commands) await client.ok(command);
      }),
    rightsThere: (user, mailbox) => pair.session(user, (client) => myRights(client, pair.nameFor(user, mailbox))),
    entries: (mailbox) => service.site.mailboxes.get(mailbox)?.acl.text.replaceAll("\t", " ").split("\n").sort(),
    /** Holds each user's MYRIGHTS and LIST there to what mailrights says at no address. */
    async expectAgreement(users, what = "") {
      for (const user of users) {
        const [ours, theirs] = [{}, {}];
        const listed = await pair.session(user, async (client) => {
          for (const { name: mailbox } of service.site.mailboxes.all()) {
            const there = pair.nameFor(user, mailbox);
            if (there === undefined) continue;
            const rights = await rightsOf(service, SYSTEM, { user }, mailbox);
            ours[there] = rights & REVEALING ? plainLetters(rights).replace(isCyrus ? /$/ : /[n\d]/g, "") : "";
            theirs[there] = await myRights(client, there);
          }
          return list(client);
        });
        expect(theirs, `MYRIGHTS of ${user} ${what}`).toEqual(ours);
        const visible = Object.keys(ours).filter((there) => ours[there].includes("l"));
        // A user is always shown their INBOX.
        const shown = (names) => names.filter((each) => each !== "INBOX").sort();
        expect(shown(listed), `LIST of ${user} ${what}`).toEqual(shown(visible));
      }
    },
    async close() {
      await server.stop();
      await site.close();
      if (etc) removeFolder(etc);
    },
  };
  pair.configure();
  return pair;
}

/** In our order, without the macros, and "" unless a right reveals the mailbox. */
export async function myRights(client, mailbox) {
  const { status, untagged } = await client.run(`MYRIGHTS ${quote(encodeUtf7(mailbox))}`);
  if (!/^OK|NONEXISTENT|not exist|n't exist|NOPERM|Permission denied/.test(status)) throw new Error(status);
  const letters =
    untagged
      .findLast((line) => line.startsWith("* MYRIGHTS"))
      ?.split(" ")
      .at(-1) ?? "";
  return /[lrikxa]/.test(letters)
    ? [..."lrswipkxtean0123456789"].filter((each) => letters.includes(each)).join("")
    : "";
}

async function list(client) {
  return (await client.ok('LIST "" *')).flatMap((line) => {
    const [, flags, name] = /^\* LIST \((.*?)\) \S+ "?(.*?)"?$/.exec(line) ?? [];
    return name === undefined || /noselect|nonexistent/i.test(flags) ? [] : decodeUtf7(name);
  });
}

async function cyrusFor(_site, { options = {} }, { options: own, ...more } = {}) {
  const pasted = example("cyrus.md", "imapd.conf").trim().split("\n");
  const { virtdomains = "off", defaultdomain = "internal" } = options;
  const settings = { ...Object.fromEntries(pasted.map((line) => line.split(": "))), virtdomains, defaultdomain };
  return { server: await startCyrus({ options: { ...settings, ...own }, ...more }) };
}

async function dovecotFor(site, { users = [], logins = [] }) {
  const { stdout: token } = await site.cli("token", "add", "dovecot", "--role", "mailserver");
  const etc = makeFolder({
    "mailrights.lua": readFileSync(new URL("../../../contrib/dovecot/userdb.lua", import.meta.url)),
    "mailrights-token": token,
    "mailrights-acl": example("dovecot.md", "mailrights-acl"),
    "mailrights-master": "mailrights:{PLAIN}pw\n",
  });
  const pasted = (block) =>
    example("dovecot.md", block).replaceAll("/etc/dovecot", etc).replace("http://127.0.0.1:8143", site.url);
  const server = await startDovecot({
    logins: ["admin", ...users, ...logins.map((line) => line.split(":")[0])].map((user) => `${user}:{PLAIN}pw::::::`),
    files: { "first.conf": lines([pasted("userdb.conf"), pasted("master.conf")]) },
    settings: (dir) => [
      pasted("acl.conf").replace("/var/lib/dovecot/shared", join(dir, "data")),
      "mail_shared_explicit_inbox = yes",
    ],
  });
  return { server, etc };
}
