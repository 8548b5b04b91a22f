import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MailrightsError } from "../../src/runtime/errors.js";
import { fixture, reasons, transferSite } from "../service/import/sites.js";

const ACLS = {
  Finance: { "group:Domain Users": "lrs", "-bob": "r" },
  "Finance/2026": {},
  "user/john.doe": { "john.doe": "lrswipkxtean" },
  "user/john.doe/v1.2 Entwürfe": { "john.doe": "lrswipkxtea", anyone: "p" },
};
const GROUPS = { "Domain Users": ["bob", "john.doe"], Büro: ["bob"] };

const SAMPLES = { "dump.json": ACLS, "dump.txt": ACLS, "grants.csv": ACLS, "members.csv": GROUPS, group: GROUPS };

const SAVINGS = {
  "as it is": (text) => text,
  "with a BOM and CRLF": (text) => `\uFEFF${text.replaceAll("\n", "\r\n")}`,
  "with CR": (text) => text.replaceAll("\n", "\r"),
  "as UTF-16": (text) => Buffer.from(`\uFEFF${text}`, "utf16le"),
  "with blank lines": (text) => `\n${text.replaceAll("\n", "\n\n")}`,
  "a byte at a time": (text) => [...Buffer.from(text.replaceAll("\n", "\r\n"))].map((byte) => Buffer.of(byte)),
};

const SHEETS = {
  semicolons: (text) => `sep=;\n${text.replaceAll(",", ";")}`,
  tabs: (text) => text.replaceAll(",", "\t"),
  "a title": (text) => `Review of "Q4,,\n,,\n${text},,\n`,
  "other headings": (text) =>
    text.replace("mailbox,identifier,rights", "FOLDER, User ,Permissions").replace("group,", "Group,"),
  "quotes and padding": (text) => text.replace(/[^,\n]+/g, ' " $& " '),
  "no-break spaces": (text) => text.replaceAll(" ", "\u00a0"),
  "two sheets joined": (text) => text + text,
  "no last line break": (text) => text.trimEnd(),
};

describe.each(Object.keys(SAMPLES))("%s", (name) => {
  const savings = { ...SAVINGS, ...(name.endsWith(".csv") && SHEETS) };
  test.each(Object.keys(savings))("%s", async (how) => {
    const site = await transferSite();
    const { revision } = await site.load(savings[how](fixture(name)));
    expect({ ...site.acls(), ...site.groups() }).toEqual(SAMPLES[name]);
    expect((await site.load(fixture(name), { prune: true })).revision).toBe(revision);
  });
});

test.each(["dump.json", "dump.txt"])("%s reports what it skips", async (name) => {
  expect((await (await transferSite()).load(fixture(name))).skipped.map((n) => `${n.what}: ${n.why}`)).toEqual([
    "DELETED.Old.6B000001: Cyrus has deleted it.",
    "Old: Cyrus has deleted it.",
    expect.stringMatching(/#calendars: It holds no mail/),
  ]);
});

test("a JSON dump may be laid out anew", async () => {
  for (const indent of [0, 2]) {
    const site = await transferSite();
    await site.load(JSON.stringify(JSON.parse(fixture("dump.json")), null, indent));
    expect(site.acls()).toEqual(ACLS);
  }
});

test("the last text dumps have more fields, and other numbers for types", async () => {
  const site = await transferSite();
  await site.load("A\t512 default bob\tlr\t>id 1 2 3 4\nB\t128 default >id 1 2 3 4\nC\t16 a!b >id 1 2 3 4 \\Sent\n");
  expect(site.acls()).toEqual({ A: { bob: "lr" }, C: {} });
});

test("a dump's domains need virtdomains", async () => {
  const dump = "a.test!user.eve.x\t0 default eve@a.test\tlr\t\nuser.bob.m@n\t0 default Bob@home.test\tlr\t\n";
  const site = await transferSite({ options: { virtdomains: "userid", defaultdomain: "home.test" } });
  expect(reasons((await site.load(dump)).warnings)).toEqual({ "Bob@home.test": "Its entries are for bob here." });
  expect(site.acls()).toEqual({ "user/eve/x@a.test": { "eve@a.test": "lr" }, "user/bob/m@n@home.test": { bob: "lr" } });
  expect((await (await transferSite()).load(dump)).skipped).toEqual([
    { what: "a.test!user.eve.x", why: expect.stringMatching(/virtdomains is off/), line: 1 },
  ]);
});

const GRANTS = "mailbox,identifier,rights\nGood,bob,lr\n";
const EXPORT = '[\n{"format":"mailrights","version":1},\n';

test.each([
  ["", /^file: the file is empty/],
  ["\nroot:secret:0:0::/root:/bin/sh\n", /^file:2: this is a password file(?!.*secret)/],
  ["Finance,bob,lr\n", /^file:1: .*headings "mailbox,identifier,rights"/],
  [Buffer.from("504b030414", "hex"), /Save the sheet as CSV/],
  [Buffer.from("1f8b0800", "hex"), /Unpack it/],
  [Buffer.from(`${GRANTS}${"Good,bob,lr\n".repeat(9000)}B\xfcro,bob,lr\n`, "latin1"), /^file:9003: this is not UTF-8/],
  [`${GRANTS}A,bob,reads\n`, /^file:3: "reads" is not a right/],
  [`${GRANTS}A,bob,-w\n`, /^file:3: .* put - before the identifier/],
  [`${GRANTS}A,bob,\n`, /^file:3: the rights are missing/],
  ["mailbox\tidentifier\trights\n\tbob\tlr\n", /^file:2: the mailbox is missing/],
  [`${GRANTS}Total: 1,,\n`, /^file:3: the rights are missing/],
  [`${EXPORT}{"mailbox":"A"},\n{"mailbox":"a","identifier":"-bob","rights":"r"}]`, /^file:4: there is no line/],
  [`${GRANTS},bob,lr\n`, /^file:3: the mailbox is missing/],
  [`${GRANTS}A//B,bob,lr\n`, /^file:3: .*levels is empty/],
  [`${GRANTS}\n\nA,#NAME?,r\n`, /^file:5: the spreadsheet took "#NAME\?" for a formula/],
  [`${GRANTS}A,=-bob,r\n`, /^file:3: .*formula/],
  [`${GRANTS}A,–bob,r\n`, /^file:3: .*plain hyphen/],
  [`${GRANTS}A,"-bob, -eve",r\n`, /^file:3: .*looks like a list/],
  [`${GRANTS}A,-a/b,r\n`, /^file:3: "-a\/b" is not an identifier/],
  [`${GRANTS}A,bob,lookup,read\n`, /^file:3: the row has more cells/],
  [`${GRANTS}Good,BOB,lrw\n`, /^file:3: an earlier row gives bob other rights/],
  [`${GRANTS}"A,bob,lr\nB,bob,lr\n`, /^file:3: a quote/],
  ["mailbox,user,group,rights\nA,,staff,lr\n", /^file:1: the column "group"/],
  ["group,member\nstaff,anyone\n", /^file:2: "anyone" cannot be a member/],
  ["group,member\na,group:b\nb,group:a\n", /member of itself/],
  ["a:x:1:bob\nb:x:2:bob;eve\n", /^file:2: write the line as name:password/],
  ["a:x:1:bob\n+:::\n", /^file:2: .*NIS/],
  ["A\t0 default bob\tlr\t\nB\t0 default bob\tlq\t\n", /^file:2: "q" is not a right/],
  ["A\t0 default bob\tlr\t-eve\n", /^file:1: "-eve" has no rights/],
  ["user.Bob\t0 default \nuser.bob\t0 default \n", /^file:2: two mailboxes would both be user\/bob/],
  ['{\n"A": {"mbtype": "e", "acl": {}},\n\n"B": {"mbtype": "e"}\n}', /^file:4: "B" lacks/],
  ['{\n"A": {"mbtype": "e", "acl": {}},\n}', /^file:3: this is not valid JSON/],
  ["{}\n{}", /^file:2: there is text outside/],
  ['[{"mailbox":"A"}]', /^file:1: an export starts with/],
  ['[{"format":"mailrights","version":3}]', /version 3.*Upgrade/],
  [`${EXPORT}{"mailbox":"A","identifer":"-bob","rights":"r"}]`, /^file:3: a line of an export has the keys/],
  [`${EXPORT}{"mailbox":"A"},\n`, /the file is cut short/],
])("malformed file %# names its cause and changes nothing", async (content, message) => {
  const site = await transferSite();
  await expect(site.load(content)).rejects.toMatchObject({ code: "invalid", message: expect.stringMatching(message) });
  expect(site.service.replica.revision).toBe(0);
});

test("a dump that is cut anywhere is refused, unless whole lines of text are left", async () => {
  const site = await transferSite();
  for (const name of ["dump.json", "dump.txt"]) {
    const text = fixture(name);
    for (let end = 0; end < text.length - 1; end++) {
      if (name === "dump.txt" && text[end - 1] === "\n") continue;
      await expect(site.load(text.slice(0, end)), `${name} to ${end}`).rejects.toThrow(/^file(:\d+)?: /);
    }
  }
  expect(site.acls()).toEqual({});
});

test("a damaged file is read or refused with its name, and a damaged JSON dump is refused if JSON.parse would", async () => {
  const site = await transferSite({ mailboxes: { A: { bob: "lr" } }, groups: { staff: ["bob"] } });
  const texts = [...Object.keys(SAMPLES).map(fixture), await site.save()];
  const junk = fc.oneof(fc.constantFrom(...'{}[]",:\\\t\n\r\0 -!.^&/@#', "null", "1", "\ud800"), fc.string());
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(12), junk), { minLength: 1, maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...texts), damage, async (whole, cuts) => {
      const text = cuts.reduce(
        (t, [at, n, put]) => t.slice(0, at % t.length) + put + t.slice((at % t.length) + n),
        whole,
      );
      const outcome = await site.load(text, { dryRun: true }).catch((error) => error);
      if (outcome instanceof Error) {
        expect(outcome).toBeInstanceOf(MailrightsError);
        expect(outcome.message).toMatch(/^file(:\d+)?: /);
      } else if (whole === texts[0]) expect(() => JSON.parse(text)).not.toThrow();
    }),
    { numRuns: 1500 },
  );
});
