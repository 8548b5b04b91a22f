// Every interface gives one answer. IMAP is asked over a real connection, as each user and from each address.
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { startImap as start } from "../../src/imap/index.js";
import { ImapClient } from "../support/imap-client.js";
import { ADDRESSES, become, NAMES, RIGHTS, randomSites, startRandomSite, USERS } from "./random-sites.js";
import { listAll, question, searchAll, tokenFor } from "./requests.js";

/** What a user calls a mailbox over IMAP. One of another domain has no name there. */
function imapName(user, name) {
  const [[self, home], [path, domain]] = [user.split("@"), name.split("@")];
  if (home !== domain) return undefined;
  return user === "boss@b.test" ? path : path.replace(new RegExp(`^user/${self}`), "INBOX");
}

test("MYRIGHTS, LIST, AuthZEN's evaluation and searches, and /api/v1 agree", { timeout: 240_000 }, async () => {
  const site = await startRandomSite({ altnamespace: false, imap: { listen: "127.0.0.1:0" } });
  const imap = await start(site.service, site.service.config.imap);
  const port = Number(imap.urls[0].split(":").at(-1));
  const people = [];
  onTestFinished(async () => {
    for (const { connection } of people) connection.close();
    await imap.close().then(site.close);
  });
  for (const [user, ip] of USERS.flatMap((user) => ADDRESSES.map((ip) => [user, ip]))) {
    const connection = await ImapClient.login(port, user, { localAddress: ip });
    people.push({ user, ip, connection, own: site.http({ user, localAddress: ip }) });
  }
  const server = site.http({ token: await tokenFor(site, "mailserver") });
  const seen = { held: 0, withheld: 0, byAddress: 0 };

  const agree = async (description) => {
    await become(site, description);
    const table = new Map();
    const holds = (user, ip, name, right) => table.get(`${user} ${ip} ${name}`).includes(RIGHTS[right]);
    for (const { user, ip, connection, own } of people) {
      for (const mailbox of NAMES) {
        const { rights, privileges } = (await server.get("/api/v1/rights", { user, ip, mailbox })).body;
        table.set(`${user} ${ip} ${mailbox}`, rights);
        // RFC 4314 section 4: to someone who holds none of these, the mailbox does not exist.
        const told = /[lrikxa]/.test(rights) ? rights : "";
        const name = imapName(user, mailbox);
        expect(name ? await connection.rights(name) : "", `${user} on ${mailbox}`).toBe(told);
        expect((await own.get("/api/v1/rights", { mailbox })).body.rights).toBe(
          user === "boss@b.test" && name ? rights : told,
        );
        expect(await searchAll(server, "action", question(user, "", mailbox, ip))).toEqual(privileges.sort());
        seen[told ? "held" : "withheld"]++;
        if (rights !== table.get(`${user} ${ADDRESSES[0]} ${mailbox}`)) seen.byAddress++;
      }
      const openTo = (right) => NAMES.filter((name) => holds(user, ip, name, right)).sort();
      for (const right of Object.keys(RIGHTS)) {
        const evaluations = NAMES.map((name) => question(user, right, name, ip));
        const { body } = await server.post("/access/v1/evaluations", { evaluations });
        expect(body.evaluations).toEqual(NAMES.map((name) => ({ decision: holds(user, ip, name, right) })));
        expect((await server.post("/access/v1/evaluation", evaluations[1])).body).toEqual(body.evaluations[1]);
        expect(await searchAll(server, "resource", question(user, right, "", ip), 3)).toEqual(openTo(right));
      }
      const lines = (await connection.ok('LIST "" "*"')).filter((line) => !/\\(Noselect|NonExistent)/.test(line));
      const listed = lines.map((line) => line.split(" ").at(-1).replaceAll('"', "").replace("@b.test", ""));
      expect(listed.sort()).toEqual(
        openTo("lookup")
          .map((name) => imapName(user, name))
          .sort(),
      );
      const browsed = await listAll(own, "/api/v1/mailboxes", { limit: 3 });
      expect(browsed.filter(({ rights }) => rights.includes("l")).map(({ name, rights }) => [name, rights])).toEqual(
        openTo("lookup").map((name) => [name, table.get(`${user} ${ip} ${name}`)]),
      );
    }
    for (const [name, right, ip] of NAMES.flatMap((name) =>
      Object.keys(RIGHTS).flatMap((right) => ADDRESSES.map((ip) => [name, right, ip])),
    )) {
      const found = (await searchAll(server, "subject", question("", right, name, ip), 4)).filter(
        (user) => user !== "admin",
      );
      expect(found, `${right} on ${name}`).toEqual(USERS.filter((user) => holds(user, ip, name, right)).sort());
    }
  };
  await fc.assert(fc.asyncProperty(randomSites, agree), { numRuns: 15, endOnFailure: true });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(5);
});
