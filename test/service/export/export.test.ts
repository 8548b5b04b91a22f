import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Acl } from "../../../src/mailbox/acl.js";
import { ALL_RIGHTS } from "../../../src/mailbox/rights.js";
import { change } from "../../../src/service/access/change.js";
import { example } from "../../support/docs.js";
import { SYSTEM } from "../../support/service.js";
import { transferSite } from "../import/sites.js";

const EMPTY = '[{"format":"mailrights","version":1}]';
const AWKWARD = [
  "=1+1",
  "-2",
  "@a",
  "'",
  "a '",
  " a ",
  "007",
  "TRUE",
  "Mar 2026",
  'a"b',
  "a,b;c",
  "a\\",
  "Büro",
  "📁",
  "#NAME?",
  "mailbox",
  "a\u200b",
  "a\u00a0b",
  "\uFEFFa",
];
const word = fc.oneof(
  fc.constantFrom(...AWKWARD),
  fc.string({ minLength: 1, maxLength: 5 }),
  fc.string({ unit: "grapheme", maxLength: 3 }),
);
const domain = fc.constantFrom("", "", "@a.test", "@home.test");
const user = fc.tuple(fc.oneof(fc.constantFrom("bob", "al"), word), domain).map((parts) => parts.join(""));
const mailbox = fc
  .tuple(fc.constantFrom("", "user/bob/"), fc.array(word, { minLength: 1, maxLength: 2 }), domain)
  .map(([top, levels, at]) => top + levels.join("/") + at);
const identifier = fc
  .tuple(
    fc.constantFrom("", "-"),
    fc.oneof(
      user,
      word.map((name) => `group:${name}`),
      fc.constantFrom("anyone", "anonymous"),
    ),
  )
  .map((parts) => parts.join(""));
const contents = fc.record({
  mailboxes: fc.array(fc.tuple(mailbox, fc.array(fc.tuple(identifier, fc.integer({ min: 1, max: ALL_RIGHTS }))))),
  members: fc.array(fc.tuple(word, user)),
  subscriptions: fc.array(fc.tuple(user, mailbox)),
});

/** Adds those of the generated things that the site can name. */
function write({ service }, { mailboxes, members, subscriptions }) {
  const { names, identifiers } = service;
  return change(service, SYSTEM, { action: "test" }, ({ draft }) => {
    for (const [written, entries] of mailboxes) {
      const spelt = entries.map(([each, rights]) => ({ identifier: identifiers.spell(each), rights }));
      const name = names.tryParse(written);
      if (name) draft.setAcl(name, Acl.of(spelt.filter((entry) => entry.identifier)));
    }
    for (const [group, member] of members) {
      if (identifiers.group(group) && identifiers.user(member))
        draft.setMember(identifiers.group(group), identifiers.user(member), true);
    }
    for (const [who, name] of subscriptions) {
      if (identifiers.user(who) && names.tryParse(name))
        draft.setSubscription(identifiers.user(who), names.parse(name).name, true);
    }
  });
}

const stateOf = ({ acls, groups, service: { site } }) => ({
  acls: acls(),
  groups: groups(),
  subscriptions: [...site.scopes("subscription")]
    .flatMap((who) => [...site.rows("subscription", who).keys()].map((name) => `${who}\t${name}`))
    .sort(),
});

test.each([{}, { virtdomains: "userid", defaultdomain: "home.test" }])(
  "an export reproduces the site under %j",
  async (options) => {
    const [from, to] = [await transferSite({ options }), await transferSite({ options })];
    await fc.assert(
      fc.asyncProperty(contents, contents, async (wanted, other) => {
        await from.load(EMPTY, { prune: true });
        await write(from, wanted);
        await write(to, other);
        const saved = await from.save();
        expect(JSON.parse(saved)).toHaveLength(saved.split("\n").length - 3);
        expect((await to.load(saved, { prune: true })).skipped).toEqual([]);
        expect(stateOf(to)).toEqual(stateOf(from));
        expect(await to.save()).toBe(saved);
        const { revision } = from.service.replica;
        expect((await from.load(saved, { prune: true })).revision).toBe(revision);

        await to.load(EMPTY, { prune: true });
        for (const format of ["csv", "members-csv"]) {
          const sheet = await from.save(format);
          for (const cell of parse(sheet, { bom: true }).flat()) expect(cell).toMatch(/^([\p{L}']|$)/u);
          expect((await to.load(sheet)).skipped).toEqual([]);
        }
        expect(stateOf(to)).toEqual({ ...stateOf(from), subscriptions: [] });
      }),
      { numRuns: 60 },
    );
  },
);

test("the formats are sorted, and hold no token", async () => {
  const site = await transferSite({
    mailboxes: { "Mar 2026": {}, Finance: { "group:Domain Users": "lrs", "-bob": "r", bob: "lc" } },
    groups: { staff: ["group:night shift", "al"] },
  });
  await change(site.service, SYSTEM, { action: "test" }, ({ draft }) => {
    draft.write({ kind: "token", scope: "api", key: "t1" }, "{}");
    draft.setSubscription("al", "Gone", true);
  });
  expect(await site.save()).toBe(`[
{"format":"mailrights","version":1},
{"mailbox":"Finance"},
{"mailbox":"Finance","identifier":"bob","rights":"lkx"},
{"mailbox":"Finance","identifier":"-bob","rights":"r"},
{"mailbox":"Finance","identifier":"group:Domain Users","rights":"lrs"},
{"mailbox":"Mar 2026"},
{"group":"group:staff","member":"al"},
{"group":"group:staff","member":"group:night shift"},
{"user":"al","subscription":"Gone"},
{"end":true}
]
`);
  expect((await site.save("csv")).split("\r\n")).toEqual([
    "\uFEFFmailbox,identifier,rights,meaning",
    '"Finance","bob","lkx","grants lookup create delete-mailbox"',
    `"Finance","'-bob","r","denies read"`,
    '"Finance","group:Domain Users","lrs","grants lookup read seen"',
    `"'Mar 2026",,"none","no entries"`,
    "",
  ]);
  await site.load(EMPTY, { prune: true });
  expect([...site.service.site.rows("token", "api").keys()]).toEqual(["t1"]);
});

test("the sheets in docs/migration.md give its export", async () => {
  const site = await transferSite();
  for (const name of ["grants.csv", "members.csv"]) await site.load(example("migration.md", name));
  expect(await site.save()).toBe(example("migration.md", "site.json"));
});
