// A site and a real mail server, joined by the lines that docs/dovecot.md and docs/cyrus.md say to paste.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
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
import { freePort, lines } from "../../support/processes.js";
import { SYSTEM } from "../../support/service.js";

// Each doveadm command is a process, and a busy machine starts them slowly.
vi.setConfig({ testTimeout: 180_000, hookTimeout: 300_000 });

const LUA = { ...DOVECOT, "dovecot-auth-lua": "/usr/lib/dovecot/modules/auth/libauthdb_lua.so" };

/** Each way in, and each version, is in at least one suite. These are in all of them. */
export const SERVERS = [
  "Cyrus",
  "Dovecot 2.3 by its API",
  "Dovecot 2.4 by its API",
  "Dovecot 2.3 over IMAP with overrides",
];

export const PLAIN = ["2.3", "2.4"].flatMap((version) =>
  ["by its API", "over IMAP", "through doveadm"].map((way) => `Dovecot ${version} ${way}`),
);

export const OVERRIDES = ["Dovecot 2.3 over IMAP with overrides", "Dovecot 2.3 through doveadm with overrides"];

const KICK = fileURLToPath(new URL("../../../contrib/cyrus/kick", import.meta.url));

export function describeServers(title, suite, servers = SERVERS) {
  for (const kind of servers) {
    describeWith(`${kind}: ${title}`, kind === "Cyrus" ? CYRUS : LUA, () => suite(kind), { root: true });
  }
}

/** A description of a site, as test/support/service.ts takes it. `target` adds to the [sync] table, and `server` to the server's. */
export async function startPair(kind, { target, server: serverOptions, ...description }) {
  const isCyrus = kind === "Cyrus";
  const name = isCyrus ? "cyrus" : "dovecot";
  const files = { ...description.files, [`${name}-password`]: "pw\n" };
  const site = await startHttp({ ...description, files });
  const { server, table, ...more } = await (isCyrus ? cyrusFor : dovecotFor)(site, description, serverOptions, kind);
  const base = readFileSync(site.config, "utf8");
  const { service } = site;

  const pair = {
    ...site,
    name,
    server,
    ...more,
    /** Writes the [sync] table with these keys added, for this process and for the command line. */
    configure(keys = {}) {
      const sync = { [name]: JSON.parse(JSON.stringify({ ...table, push_admins: true, ...target, ...keys })) };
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

export async function list(client) {
  return (await client.ok('LIST "" *')).flatMap((line) => {
    const [, flags, name] = /^\* LIST \((.*?)\) \S+ "?(.*?)"?$/.exec(line) ?? [];
    return name === undefined || /noselect|nonexistent/i.test(flags) ? [] : decodeUtf7(name);
  });
}

async function cyrusFor(_site, { options = {} }, { options: own, ...more } = {}) {
  const pasted = example("cyrus.md", "imapd.conf").trim().split("\n");
  const { virtdomains = "off", defaultdomain = "internal" } = options;
  const settings = { ...Object.fromEntries(pasted.map((line) => line.split(": "))), virtdomains, defaultdomain };
  const server = await startCyrus({ options: { implicit_owner_rights: "l", ...settings, ...own }, ...more });
  const { cyrus } = parse(example("cyrus.md", "mailrights.toml").replace(":143", `:${server.port}`)).sync;
  return { server, table: { ...cyrus, kick: [KICK, join(server.dir, "conf/proc")] } };
}

/** With `bare`, Dovecot starts without the docs' lines, and `paste()` restarts it with them. */
async function dovecotFor(site, { users = [], logins = [] }, { bare, files, settings = [], fields = {} } = {}, kind) {
  const [version] = /2\.\d/.exec(kind);
  const way = /API/.test(kind) ? "api" : /IMAP/.test(kind) ? "imap" : "doveadm";
  const overrides = kind.endsWith("overrides");
  const apiPort = await freePort();
  const token = overrides && (await site.cli("token", "add", "dovecot", "--role", "mailserver")).stdout;
  const pasted = (dir, block) =>
    example("dovecot.md", block)
      .replaceAll("/etc/dovecot", dir)
      .replace("http://127.0.0.1:8143", site.url)
      .replace("8144", apiPort);
  const first = (dir, withUserdb = overrides) =>
    lines([withUserdb ? pasted(dir, "userdb.conf") : "", way === "imap" ? pasted(dir, `master-${version}.conf`) : ""]);
  const own = (dir) => [
    "mail_shared_explicit_inbox = yes",
    ...(typeof settings === "function" ? settings(dir) : settings),
  ];
  const last = (dir) => {
    const text = pasted(dir, `${way === "imap" ? "imap" : "api"}-${version}.conf`);
    return [way === "doveadm" ? text.slice(0, text.indexOf("doveadm_password")) : text, ...own(dir)];
  };
  const names = ["admin", ...users, ...logins.map((line) => line.split(":")[0]), ...Object.keys(fields)];
  const server = await startDovecot({
    version,
    logins: [...new Set(names)].map((user) => `${user}:{PLAIN}pw::::::${fields[user] ?? ""}`),
    files: (dir) => ({
      "first.conf": bare ? "" : first(dir),
      "mailrights.lua": readFileSync(new URL("../../../contrib/dovecot/userdb.lua", import.meta.url)),
      "mailrights-token": token || "",
      "mailrights-acl": example("dovecot.md", "mailrights-acl"),
      "mailrights-master": "mailrights:{PLAIN}pw\n",
      "mailrights-password": "pw",
      ...files,
    }),
    settings: bare ? own : last,
  });
  const text = example("dovecot.md", `${way}.toml`).replace(":143", `:${server.port}`).replace("8144", apiPort);
  const table = parse(text).sync.dovecot;
  for (const key of ["kick", "list_users"]) table[key] &&= [...server.doveadm, ...table[key].slice(1)];
  table.doveadm &&= server.doveadm;
  const restart = (head, tail) => {
    writeFileSync(join(server.dir, "first.conf"), head);
    return server.restart(tail);
  };
  return {
    server,
    table: overrides ? { ...table, encoding: undefined } : table,
    paste: () => restart(first(server.dir, false), last),
    unpaste: () => restart("", own),
  };
}
