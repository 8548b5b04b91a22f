import fc from "fast-check";
import { expect, test } from "vitest";
import { isWithin, MailboxNames } from "../../src/mailbox/names.js";
import { MailboxTree } from "../../src/mailbox/tree.js";

const LINES = ["bob\tl", "bob\tlr", "-bob\tr", "anyone\tp", "group:bü😀\tlr\t\t5 r"];
const PATHS = ["a", "a/b", "a/b/c", "a/ü😀", "a b", "c@d", "user/eve", "user/eve/x"];
const DOMAINS = ["", "other.example"];
const names = new MailboxNames({ user: (name) => name }, { virtdomains: true, defaultdomain: "home.example" });

const texts = fc
  .uniqueArray(fc.constantFrom(...LINES), { selector: (line) => line.split("\t")[0] })
  .map((lines) => lines.join("\n"));
const steps = (maxLength) =>
  fc.array(fc.tuple(fc.constantFrom(...DOMAINS), fc.constantFrom(...PATHS), fc.option(texts, { freq: 3 })), {
    maxLength,
    size: "max",
  });
const namesIn = (mailboxes) => Array.from(mailboxes, ({ name }) => name).sort();

/** The tree, and beside it a plain map of the same mailboxes. */
function makePair() {
  const [tree, plain] = [new MailboxTree(names), new Map()];
  const set = ([domain, path, text]) => {
    tree.set(domain, path, text);
    if (text === null) plain.delete(names.join(domain, path));
    else plain.set(names.join(domain, path), { ...names.of(domain, path), text });
  };
  return { tree, plain, set };
}

test("the tree answers as a plain map does, however mailboxes come and go", () => {
  fc.assert(
    fc.property(steps(40), (sets) => {
      const { tree, plain, set } = makePair();
      for (const step of sets) {
        set(step);
        const [domain, path] = step;
        const here = [...plain.values()].filter((each) => each.domain === domain);
        expect(tree.size).toBe(plain.size);
        expect(namesIn(tree.all())).toEqual(namesIn(plain.values()));
        expect(new Set(tree.domains())).toEqual(new Set(Array.from(plain.values(), (each) => each.domain)));
        for (const { text, ...name } of here) expect(tree.get(name.name)).toMatchObject({ ...name, acl: { text } });
        expect(tree.get(names.join(domain, path))?.acl.text ?? null).toBe(step[2]);

        const top = path.split("/")[0];
        const below = here.filter((each) => isWithin(each.path, top));
        const levels = below.flatMap((each) => each.path.split("/").map((_, i, all) => all.slice(0, i + 1).join("/")));
        expect(namesIn(tree.subtree(domain, top))).toEqual(namesIn(below));
        expect(tree.usage(domain, top)).toEqual({
          levels: new Set(levels).size,
          names: [...new Set(levels)].join("").length,
          text: below.reduce((sum, { text }) => sum + text.length, 0),
        });

        const identifiersOf = ({ text }) => text.match(/^[^\t\n]+/gm) ?? [];
        expect(new Set(tree.identifiers(domain))).toEqual(new Set(here.flatMap(identifiersOf)));
        for (const identifier of tree.identifiers(domain)) {
          const expected = here.filter((each) => identifiersOf(each).includes(identifier));
          expect(namesIn(tree.withEntry(domain, identifier))).toEqual(namesIn(expected));
        }
      }
    }),
  );
});

test("a walk that changes interrupt meets every mailbox that stays, and none that is not there", () => {
  fc.assert(
    fc.property(steps(30), fc.array(steps(4), { size: "max", maxLength: 16 }), (first, pauses) => {
      const { tree, plain, set } = makePair();
      first.forEach(set);
      const staying = new Set(plain.keys());
      const met = [];
      for (const mailbox of tree.all()) {
        expect(mailbox.acl.text).toBe(plain.get(mailbox.name).text);
        for (const step of pauses[met.length] ?? []) {
          set(step);
          if (step[2] === null) staying.delete(names.join(step[0], step[1]));
        }
        met.push(mailbox);
      }
      expect(namesIn(met).filter((name) => staying.has(name))).toEqual([...staying].sort());
      for (const { name, acl } of met) expect([plain.get(name)?.text, undefined]).toContain(acl?.text);
    }),
  );
});

test("a mailbox that is held follows its ACL, and never takes that of one which gets its place", () => {
  const tree = new MailboxTree(names);
  tree.set("", "a", "bob\tl");
  const [held, found] = [tree.get("a"), tree.withEntry("", "bob")];
  tree.set("", "a", "bob\tlr");
  expect(held.acl.text).toBe("bob\tlr");
  tree.set("", "a", null);
  tree.set("", "b", "anyone\tlr");
  expect(held.acl).toBeUndefined();
  expect([...found]).toEqual([]);
});

test("many mailboxes are found again after most have gone", () => {
  const { tree, plain, set } = makePair();
  const pathOf = (i) => `t${i % 7}/m${i}`;
  for (let i = 0; i < 40_000; i++) set(["", pathOf(i), `u${i}\tl\nanyone\tp`]);
  for (let i = 0; i < 40_000; i++) if (i % 5) set(["", pathOf(i), null]);
  set(["", "long", `${"x".repeat(200_000)}\tl`]);
  expect([...plain.values()].filter(({ name, text }) => tree.get(name)?.acl.text !== text)).toEqual([]);
  expect([...tree.withEntry("", "anyone")]).toHaveLength(8000);
  expect([...tree.identifiers("")]).toHaveLength(8002);
});
