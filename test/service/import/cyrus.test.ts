import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { encodeUtf7 } from "../../../src/mailbox/utf7.js";
import { CYRUS, startCyrus } from "../../support/cyrus.js";
import { quote } from "../../support/imap-client.js";
import { BIN, startMailrights } from "../../support/mailrights.js";
import { describeWith } from "../../support/needs.js";
import { run } from "../../support/processes.js";
import { SEED } from "../../support/seed.js";

const LEVELS = ["Notes", "Entwürfe", "R&D", "v1.2", "two words", "2026", "日本語"];
const GROUPS = ["staff", "night shift", "interns"];

function randomSite(users, domains, seed) {
  const identifiers = [...users, ...GROUPS.map((group) => `group:${group}`), "anyone"];
  const entry = fc.tuple(
    fc.constantFrom("", "", "-"),
    fc.constantFrom(...identifiers),
    fc.shuffledSubarray([..."lrswipkxtecdan07"], { minLength: 1 }).map((letters) => letters.join("")),
  );
  const top = fc.constantFrom(
    ...users.map((user) => `user/${user}`),
    ...domains.flatMap((at) => [`Team${at}`, `a.b${at}`]),
  );
  const mailbox = fc.tuple(top, fc.array(fc.constantFrom(...LEVELS), { maxLength: 2 })).map(([name, levels]) => {
    const [path, domain] = name.split("@");
    return [path, ...levels].join("/") + (domain ? `@${domain}` : "");
  });
  const site = fc.record({
    members: fc.tuple(...GROUPS.map(() => fc.subarray(users, { minLength: 1 }))),
    mailboxes: fc.array(fc.tuple(mailbox, fc.array(entry, { minLength: 2, maxLength: 6 })), {
      minLength: 30,
      maxLength: 30,
    }),
  });
  return fc.sample(site, { seed, numRuns: 1, unbiased: true })[0];
}

const namesIn = (lines) =>
  lines
    .filter((line) => !/\\(Noselect|NonExistent)/i.test(line))
    .map((line) => line.replace(/^\* LIST \(.*?\) \S+ /, ""));

const SITES = [
  { options: {}, users: ["alice", "bob", "john.doe", "carol"], domains: [""] },
  {
    options: { altnamespace: false, unixhierarchysep: false, deleteright: "d", delete_mode: "delayed" },
    users: ["alice", "bob", "carol"],
    domains: [""],
  },
  {
    options: { virtdomains: "userid", defaultdomain: "home.test", altnamespace: false },
    users: ["alice", "bob", "eve@a.test", "fay@a.test"],
    domains: ["", "@a.test"],
  },
];

describeWith(
  "a Cyrus with a random site",
  CYRUS,
  () => {
    test.each(SITES.map((site, i) => ({ ...site, seed: SEED + i })))(
      "gives the same MYRIGHTS by dump and over IMAP, under $options",
      async ({ options, users, domains, seed }) => {
        const { members, mailboxes } = randomSite(users, domains, seed);
        const unixGroups = GROUPS.map((group, i) => `${group}:x:${900 + i}:${members[i].join(",")}`);
        const cyrus = await startCyrus({ options, unixGroups });
        onTestFinished(cyrus.stop);
        const admin = await cyrus.login("admin");
        const dotted = (name) => name.replaceAll(".", "-").replaceAll("/", ".");
        const wire = (name) => quote(encodeUtf7(options.unixhierarchysep === false ? dotted(name) : name));
        for (const user of users) await admin.ok(`CREATE ${wire(`user/${user}`)}`);
        for (const [name, entries] of mailboxes) {
          await admin.run(`CREATE ${wire(name)}`);
          // Cyrus refuses some, such as a grant across domains.
          for (const [sign, who, letters] of entries)
            await admin.run(`SETACL ${wire(name)} ${quote(sign + who)} ${letters}`);
        }
        for (const command of ["CREATE Gone", "SETACL Gone admin x", "DELETE Gone"]) await admin.ok(command);

        const conf = `${cyrus.dir}/imapd.conf`;
        const asCyrus = ["--reuid", "cyrus", "--regid", "mail", "--clear-groups"];
        const dump = await run("setpriv", [...asCyrus, "/usr/lib/cyrus/bin/ctl_mboxlist", "-C", conf, "-d"]);
        expect(dump.stdout).toMatch(/"-group:/);
        const copies = [];
        for (const source of ["-", `imap://admin:pw@127.0.0.1:${cyrus.port}`]) {
          const copy = await startMailrights({ options: { imapd_conf: conf, auth_mech: "unix" }, users, unixGroups });
          onTestFinished(copy.stop);
          const result = await run(process.execPath, [BIN, "import", source, "--json"], {
            env: copy.env,
            input: dump.stdout,
          });
          expect(result).toMatchObject({ status: 0, stderr: "" });
          const { skipped, warnings } = JSON.parse(result.stdout);
          expect([...skipped.filter(({ what }) => !what.includes("Gone")), ...warnings]).toEqual([]);
          copies.push(copy);
        }
        expect((await copies[0].cli("export")).stdout).toBe((await copies[1].cli("export")).stdout);

        const all = namesIn(await admin.ok('LIST "" *')).filter((name) => !name.includes("DELETED"));
        expect(all.length).toBeGreaterThan(25);
        const answers = new Set();
        for (const user of [...users, "admin"]) {
          const clients = await Promise.all([cyrus, ...copies].map((server) => server.login(user)));
          for (const name of all.flatMap((each) => nameFor(user, each.replace(/^"|"$/g, ""), options) ?? [])) {
            const [theirs, ...ours] = await Promise.all(clients.map((client) => client.rights(name)));
            expect(ours, `${user} on ${name}`).toEqual([theirs, theirs]);
            answers.add(theirs);
          }
        }
        expect(answers.size).toBeGreaterThan(15);
      },
      240_000,
    );
  },
  { root: true },
);

/** What a user calls the mailbox that an admin calls `name`. Those of another domain have no name. */
function nameFor(user, name, { altnamespace = true, unixhierarchysep = true }) {
  if (user === "admin") return name;
  const [[local, home], [path, domain]] = [user.split("@"), name.split("@")];
  if (home !== domain) return undefined;
  const separator = unixhierarchysep ? "/" : ".";
  const [top, owner, ...below] = path.split(separator);
  if (top === "user" && owner === local)
    return (altnamespace && below.length > 0 ? below : ["INBOX", ...below]).join(separator);
  if (!altnamespace) return path;
  return (top === "user" ? ["Other Users", owner, ...below] : ["Shared Folders", path]).join(separator);
}
