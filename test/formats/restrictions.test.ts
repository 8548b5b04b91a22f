// Files from other systems, and names that a file could bend.
import fc from "fast-check";
import { expect, test } from "vitest";
import { importSource } from "../../src/service/import/import.js";
import { transferSite } from "../service/import/sites.js";
import { SEED } from "../support/seed.js";
import { fill, SYSTEM } from "../support/service.js";

test.each([
  ["Deny", "False", "True"],
  ["IsDenied", "", "x"],
  ["Effect", "allow", "DENY"],
  ["AccessControlType", "Allow", "Deny"],
])("a column %s makes a negative entry", async (heading, no, yes) => {
  const site = await transferSite();
  await site.load(`mailbox,user,rights,${heading}\nM,group:all,read,${no}\nM,bob,r,${yes}\n`);
  expect(site.acls()).toEqual({ M: { "group:all": "lrs", "-bob": "r" } });
});

const sheet = (heading, cell, who = "bob", rights = "read") =>
  `mailbox,user,rights,${heading}\nM,${who},${rights},${cell}\n`;

test.each([
  [sheet("Effect", ""), /whether the row grants or denies/],
  [sheet("Deny", "maybe"), /whether the row grants or denies/],
  [sheet("Deny", "false", "'-bob"), /the row allows/],
  [sheet("Deny", "true", "bob", "none"), /denies "none"/],
  [sheet("Type", "Deny"), /may limit the row/],
  [sheet("Status", "revoked"), /may limit the row/],
  [sheet("Allow", "FALSE"), /may limit the row/],
  [sheet("Except", "carol"), /may limit the row/],
  [sheet("Valid from", "2031-01-01"), /may limit the row/],
  [sheet("Source IP", "10.0.0.0/8"), /may limit the row/],
  [sheet("meaning", "denies read"), /beside a grant/],
  [sheet("Expires", "01/02/2031"), /is not a time/],
  [sheet("until", "2031-01-01", "'-bob"), /takes no end/],
  ["group,member,deny\nstaff,bob,true\n", /may limit the row/],
  ...[
    "Default",
    "NT AUTHORITY\\SELF",
    "Everyone",
    "authenticated",
    "owner",
    "$staff",
    "!bob",
    "user=bob",
    "S-1-5-11",
  ].map((who) => [sheet("Comment", "", who), /another system/]),
  ["group,member\nstaff,Everyone\n", /another system/],
  ['#TYPE Selected\n"Identity","User","AccessRights","Deny"\n"anna","ben","FullAccess","False"\n', /Exchange/],
  ["user=bob lrw\n-group=temps r\n", /dovecot-acl file.*imaps:/],
  ["Public/* authenticated lr\n", /dovecot-acl file/],
  ["Finance:\n  bob lrs\n  -carol r\n", /lam prints.*ctl_mboxlist/],
  ["# staff\ndn: cn=staff,dc=example\nmember: uid=bob\n", /LDIF/],
  ["user.bob   0 default bob   lrswipkxtecda   \n", /tabs have become spaces/],
  ["ann:{PLAIN}pw:1000:1000\n", /password file/],
  ["ann:x:1000:1000::/home/ann:/bin/sh\n", /password file/],
  ["person,mailbox,rights,meaning,through,until,note\nbob,M,lrs,,,,\n", /access review/],
  ['[{"format":"mailrights","version":2,"onyl":["shared"]}]', /no key "onyl"/],
  ['[{"format":"mailrights","version":2,"only":["shared"]},{"mailbox":"user/bob"}]', /outside the file's scope/],
  [Buffer.from("mailbox,user,rights\nBüro,bob,read\n", "latin1"), /--encoding/],
])("%j is refused with the cause", async (text, cause) => {
  const site = await transferSite();
  await expect(site.load(text)).rejects.toThrow(cause);
  expect([site.acls(), site.groups()]).toEqual([{}, {}]);
});

test("an export's rights may be an alias", async () => {
  const site = await transferSite();
  await site.load(
    '[{"format":"mailrights","version":1},{"mailbox":"M"},{"mailbox":"M","identifier":"bob","rights":"write"}]',
  );
  expect(site.acls()).toEqual({ M: { bob: "lrswipkxte" } });
});

test.each([[{}], [{ Büro: {} }], [{ "Bu\u0308ro": {} }]])(
  "both Unicode forms are one mailbox, on %j",
  async (mailboxes) => {
    const site = await transferSite({ mailboxes });
    await site.load("mailbox,user,rights\nBüro,anyone,read\nBu\u0308ro,'-bob,r\n");
    expect(Object.values(site.acls())).toEqual([{ anyone: "lrs", "-bob": "r" }]);
  },
);

test.each(["latin1", "utf8"])("a code page is read, and a file in %s stays what it is", async (saved) => {
  const site = await transferSite();
  const read = () => [Buffer.from("mailbox,user,rights\nBüro,bob,read\n", saved)];
  await importSource(site.service, SYSTEM, { name: "file", read, encoding: "windows-1252" });
  expect(site.acls()).toEqual({ Büro: { bob: "lrs" } });
});

test.each(["json", "csv"])("every name makes the round trip in %s", async (format) => {
  const [from, to] = [await transferSite(), await transferSite()];
  const unit = fc.constantFrom(..."a\u2028\u2029\ufeff\u00a0\u200b\u0308ü'\",;=#-+ 1:|\\".split(""), "Err:502", "#N/A");
  const drawn = fc.sample(fc.string({ unit, minLength: 1, maxLength: 4 }), { seed: SEED, numRuns: 1500 });
  const names = ["a\u2028\ufeffb", "Err:502", "Büro", "Bu\u0308ro", ...drawn].filter(
    (name) => from.service.names.tryParse(name)?.name === name,
  );
  await fill(from.service, {
    mailboxes: Object.fromEntries(names.map((name) => [name, { default: "l", "-owner": "r" }])),
  });
  await to.load(await from.save(format));
  expect(to.acls()).toEqual(from.acls());
});
