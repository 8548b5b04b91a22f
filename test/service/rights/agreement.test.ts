// who, access, explain and the preview each find their own way to an answer. Here all four meet the real rights.
import fc from "fast-check";
import { expect, test } from "vitest";
import { Acl } from "../../../src/mailbox/acl.js";
import { plainLetters } from "../../../src/mailbox/rights.js";
import { change } from "../../../src/service/access/change.js";
import { revert } from "../../../src/service/history/revert.js";
import { explain } from "../../../src/service/rights/explain.js";
import { userAccess } from "../../../src/service/rights/user-access.js";
import { who } from "../../../src/service/rights/who.js";
import { previewed, SYSTEM } from "../../support/service.js";
import { DOMAINS, siteWith, VPN_ONLY } from "../site.js";

const USERS = ["alice", "bob", "carol", "eve@a.test", "fay@a.test"];
const STRANGERS = { "": "stranger", "a.test": "stranger@a.test" };
const PEOPLE = [...USERS, "admin", "boss@a.test", "rita", "anonymous", ...Object.values(STRANGERS)];
const GROUPS = ["g0", "g1", "g2", "ops"];
const MAILBOXES = ["Finance", "Finance/2026", "Open", "user/alice", "user/eve@a.test", "Team@a.test"];
const ADDRESSES = [undefined, "10.8.0.1", "192.0.2.1"];

const POLICY = `${VPN_ONLY}
[[acl."mailbox/*/Open"]]
allow = false
privileges = ["write", "admin"]
identity.Group = "g1"

[[acl."mailbox/*/Open"]]
allow = true
privileges = ["lookup", "read"]
criteria.AnyOf = [{ Identity = { Group = "g2" } }, { Identity = { Attribute = { role = "reader" } } }]
`;

const subject = fc.constantFrom(...USERS, ...GROUPS.map((group) => `group:${group}`), "anyone", "anonymous");
const entry = fc.tuple(fc.constantFrom("", "", "-"), subject, fc.subarray([..."lrwpa"], { minLength: 1 }));
const memberships = GROUPS.flatMap((group, i) =>
  [...USERS, ...GROUPS.slice(0, i).map((inner) => `group:${inner}`)].map((member) => [group, member]),
);
const mailboxEdit = fc.tuple(fc.constantFrom(...MAILBOXES), fc.option(fc.array(entry, { maxLength: 4 }), { freq: 8 }));
const edits = (most) =>
  fc.record({
    mailboxes: fc.array(mailboxEdit, { maxLength: most }),
    members: fc.array(fc.tuple(fc.constantFrom(...memberships), fc.boolean()), { maxLength: most }),
  });

/** Each case goes on from the site that the one before left. */
async function open(options) {
  const site = await siteWith({
    options: { ...DOMAINS, admins: [...DOMAINS.admins, "group:ops"], ...options },
    logins: ["rita:{PLAIN}pw::::::role=reader"],
    policy: POLICY,
    mailboxes: Object.fromEntries(MAILBOXES.map((name) => [name, {}])),
  });
  const { service } = site;
  const apply = ({ mailboxes, members }, changeOptions) =>
    change(service, SYSTEM, { ...changeOptions, action: "import" }, ({ draft }) => {
      for (const [name, entries] of mailboxes) {
        const parsed = entries?.map(([sign, identifier, letters]) => ({
          identifier: sign + identifier,
          rights: service.notation.parse(letters.join("")),
        }));
        draft.setAcl(service.names.parse(name), parsed && Acl.of(parsed));
      }
      for (const [[group, member], present] of members) draft.setMember(group, member, present);
    });
  const everyRight = async () => {
    const all = {};
    for (const mailbox of MAILBOXES) {
      for (const user of PEOPLE)
        all[`${mailbox} ${user}`] = await Promise.all(ADDRESSES.map((ip) => site.rights(user, mailbox, ip)));
    }
    return all;
  };
  const letters = (texts) => plainLetters(service.notation.parse(texts.join("")));
  return { ...site, apply, everyRight, letters };
}

const without = (letters, others) => [...letters].filter((letter) => !others.includes(letter)).join("");
const CONFIGS = [{}, { crossdomains: true, acl_admin_implies_write: true }];

test.each(CONFIGS)("who, access and explain give the real rights (%j)", async (options) => {
  const { service, apply, everyRight, letters } = await open(options);
  await fc.assert(
    fc.asyncProperty(edits(8), fc.nat(ADDRESSES.length - 1), async (draft, at) => {
      await apply(draft);
      const [real, ip] = [await everyRight(), ADDRESSES[at]];
      const shown = (rights) => ({
        rights: rights[at],
        from_some_networks: ip ? "" : without(letters(rights), rights[0]),
      });
      const NOTHING = { rights: "", from_some_networks: "" };
      const reaches = {};
      for (const user of PEOPLE) reaches[user] = (await userAccess(service, SYSTEM, { user, ip })).mailboxes;
      for (const { name, domain } of service.site.mailboxes.all()) {
        const holders = new Map((await who(service, SYSTEM, name, ip)).holders.map((each) => [each.identifier, each]));
        for (const user of PEOPLE) {
          const expected = shown(real[`${name} ${user}`]);
          const foreign = !options.crossdomains && service.identifiers.domainOfUser(user) !== domain;
          const listed = holders.get(user) ?? (foreign ? undefined : holders.get("anyone"));
          // Strangers from other domains can at most post, as the anonymous user can.
          if (!listed && foreign)
            expect(["", /p/.exec(holders.get("anonymous")?.rights ?? "")?.[0]]).toContain(expected.rights);
          else expect(listed ?? NOTHING, `who ${name} ${user}`).toMatchObject(expected);
          expect(reaches[user].find(({ mailbox }) => mailbox === name) ?? NOTHING).toMatchObject(expected);
          const explained = await explain(service, SYSTEM, { user, ip }, name);
          expect(explained.rights).toBe(expected.rights);
          expect(explained.reasons.filter((each) => each.allowed !== (each.decided_by?.allows ?? false))).toEqual([]);
        }
      }
    }),
    { numRuns: 40, endOnFailure: true },
  );
});

test.each(CONFIGS)("a dry run says what the change then does, and revert undoes it (%j)", async (options) => {
  const { service, apply, everyRight, letters } = await open(options);
  let rows = 0;
  await fc.assert(
    fc.asyncProperty(edits(6), edits(3), async (start, draft) => {
      await apply(start);
      const before = await everyRight();
      const preview = await previewed(service, SYSTEM, (dry) => apply(draft, dry));
      expect(await everyRight()).toEqual(before);
      const outcome = await apply(draft);
      const after = await everyRight();
      const told = new Map(preview.changes.map((each) => [`${each.mailbox} ${each.identifier}`, each]));
      rows += told.size;
      for (const mailbox of MAILBOXES) {
        const { domain } = service.names.parse(mailbox);
        const effect = (user) => {
          const [had, has] = [before, after].map((side) => side[`${mailbox} ${user}`]);
          const moved = (from, to) => letters(to.map((each, i) => without(letters([each]), from[i])));
          return { before: had[0], after: has[0], gained: moved(had, has), lost: moved(has, had) };
        };
        for (const user of PEOPLE) {
          const real = effect(user);
          const row = told.get(`${mailbox} ${user === STRANGERS[domain] ? "anyone" : user}`);
          const foreign = !options.crossdomains && service.identifiers.domainOfUser(user) !== domain;
          if (row) expect(row, `${mailbox} ${user}`).toMatchObject(real);
          else if (foreign && real.gained + real.lost === "p")
            expect(told.has(`${mailbox} anonymous`) || told.has(`${mailbox} anyone`)).toBe(true);
          else if (real.gained || real.lost) {
            expect(told.get(`${mailbox} anyone`), `${mailbox} ${user}`).toMatchObject({
              gained: real.gained,
              lost: real.lost,
            });
          }
        }
      }
      if (outcome.edits.length > 0) await revert(service, SYSTEM, outcome.revision);
      expect(await everyRight()).toEqual(before);
    }),
    { numRuns: 120, endOnFailure: true },
  );
  expect(rows).toBeGreaterThan(100);
});
