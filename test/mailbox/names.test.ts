import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { spellPlainGroup, spellPlainUser } from "../../mechs/plain-names.js";
import { MailboxNames } from "../../src/mailbox/names.js";
import { Namespace } from "../../src/mailbox/namespace.js";
import { Identifiers } from "../../src/mailbox/spelling.js";
import { decodeUtf7, encodeUtf7 } from "../../src/mailbox/utf7.js";

function siteWith(options) {
  const prefixes = { userprefix: "Other Users", sharedprefix: "Shared Folders", altprefix: "Alt Folders" };
  const config = {
    virtdomains: true,
    defaultdomain: "a.test",
    altnamespace: true,
    unixhierarchysep: true,
    ...prefixes,
    ...options,
  };
  const identifiers = new Identifiers(
    { spellUser: (name) => spellPlainUser(name, true), spellGroup: spellPlainGroup },
    config,
  );
  return { config, identifiers, names: new MailboxNames(identifiers, config) };
}

describe("identifiers", () => {
  const { identifiers } = siteWith({});

  test.each([
    ["Bob", "", "bob"],
    ["-BOB@A.test", "", "-bob"],
    ["bob", "b.test", "bob@b.test"],
    ["bob@a.test", "b.test", "bob"],
    ["ANYONE", "b.test", "anyone"],
    ["Group:Domain Users", "b.test", "group:Domain Users"],
  ])("%s, given in the domain %j, is spelt %s", (written, home, spelt) => {
    expect(identifiers.spell(written, home)).toBe(spelt);
  });

  test.each([
    "",
    "-",
    "--bob",
    "group:",
    "anyone@b.test",
    "a@b.test@a.test",
    "@b.test",
    "bob@",
    "token:x",
    " bob",
    "a\tb",
  ])("%j is nobody", (written) => expect(identifiers.spell(written)).toBeUndefined());

  test.each(["group:mailrights:trusted-ip", "group:KumoMTA:x"])("%s is reserved", (written) => {
    expect(identifiers.spell(written)).toBeUndefined();
  });
});

describe("names in the admin's view", () => {
  const { names } = siteWith({});

  test.each([
    ["user/Eve/Notes@B.test", { name: "user/eve/Notes@b.test", owner: "eve@b.test", domain: "b.test" }],
    ["Finance@a.test", { name: "Finance", owner: undefined, domain: "" }],
    ["user/alice/x@y@a.test", { name: "user/alice/x@y@a.test", path: "user/alice/x@y", owner: "alice" }],
  ])("%s", (written, expected) => expect(names.parse(written)).toMatchObject(expected));

  test.each([
    ["a//b", /level/],
    ["user", /must be/],
    ["user/anyone", /must be/],
    ["user/eve@b.test/Notes", /not a domain/],
    ["user/eve@b.test@a.test", /must be/],
    ["inbox/x", /user\/NAME/],
    ["a\r\nb", /control/],
    ["x".repeat(1025), /longer/],
    ["x/".repeat(300).concat("x"), /levels/],
  ])("%.30s is refused", (written, reason) => expect(() => names.parse(written)).toThrow(reason));
});

test("whatever a client calls a mailbox resolves to that mailbox", () => {
  const levels = [
    "user",
    "alice",
    "eve",
    "INBOX",
    "inbox",
    "Other Users",
    "Shared Folders",
    "Alt Folders",
    "a.b",
    "x@b.test",
    "^",
  ];
  const flags = ["virtdomains", "altnamespace", "unixhierarchysep", "crossdomains", "crossdomains_onlyother"];
  const paths = fc
    .tuple(
      fc.constantFrom([], ["user", "alice"], ["user", "eve"]),
      fc.array(fc.constantFrom(...levels), { maxLength: 3 }),
    )
    .map((parts) => parts.flat().join("/"));
  let named = 0;
  fc.assert(
    fc.property(
      fc.record(Object.fromEntries(flags.map((flag) => [flag, fc.boolean()]))),
      fc.record({ user: fc.constantFrom("alice", "eve@b.test", undefined), isAdmin: fc.boolean() }),
      paths,
      fc.constantFrom("", "b.test"),
      (options, viewer, path, domain) => {
        const site = siteWith(options);
        const mailbox = site.names.tryParse(site.names.join(options.virtdomains ? domain : "", path));
        const namespace = new Namespace(site, viewer);
        const shown = mailbox && namespace.nameOf(mailbox);
        if (shown === undefined) return;
        named++;
        expect(namespace.resolve(shown), shown).toBe(mailbox.name);
      },
    ),
    { numRuns: 20_000 },
  );
  expect(named).toBeGreaterThan(5000);
});

describe("modified UTF-7", () => {
  test("every text has one encoding", () => {
    expect(encodeUtf7("Entwürfe & 台北")).toBe("Entw&APw-rfe &- &U,BTFw-");
    fc.assert(
      fc.property(fc.string({ unit: "binary" }), (text) => decodeUtf7(encodeUtf7(text)) === text),
      { numRuns: 500 },
    );
  });

  test.each(["&AGE-", "&APw", "a&b", "&APw-&APw-", "&APx-", "\xc3\xbc"])("%s is not one", (encoded) => {
    expect(decodeUtf7(encoded)).toBeUndefined();
  });
});
