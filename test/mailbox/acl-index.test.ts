import fc from "fast-check";
import { expect, test } from "vitest";
import { MailboxTree } from "../../src/mailbox/tree.js";

const LINES = ["bob\tl", "bob\tlr", "-bob\tr", "anyone\tp"];
const names = { join: (_domain, path) => path };

test("the index finds just the mailboxes that have an entry, however ACLs come and go", () => {
  const texts = fc
    .uniqueArray(fc.constantFrom(...LINES), { selector: (line) => line.split("\t")[0] })
    .map((lines) => lines.join("\n"));
  const steps = fc.array(fc.tuple(fc.constantFrom("a", "a/b", "c", "d", "e"), fc.option(texts), fc.boolean()), {
    maxLength: 60,
    size: "max",
  });
  fc.assert(
    fc.property(steps, (sets) => {
      const tree = new MailboxTree(names);
      for (const [path, text, looks] of sets) {
        tree.set("", path, text);
        if (!looks) continue;
        const all = [...tree.all()];
        const used = new Set(all.flatMap(({ acl }) => acl.entries.map(({ identifier }) => identifier)));
        expect(new Set(tree.identifiers(""))).toEqual(used);
        for (const identifier of used) {
          const expected = all.filter(({ acl }) => acl.rightsOf(identifier)).map(({ name }) => name);
          expect([...tree.withEntry("", identifier)].map(({ name }) => name).sort()).toEqual(expected.sort());
        }
      }
    }),
  );
});
