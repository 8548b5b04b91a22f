import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { formatPrincipal, parsePrincipal } from "../../mechs/krb5/principal.js";
import { checkMechanism } from "../../src/mechanism.js";
import { mechanismOf, testFolder } from "./sites.js";

const open = (instance_separator) =>
  mechanismOf({ auth_mech: "krb5", krb5: { local_realm: "EXAMPLE.COM", instance_separator } });

afterEach(() => vi.unstubAllEnvs());

describe.each(["/", "."])("with the separator %s", (separator) => {
  const part = fc.string({ unit: fc.constantFrom(..."ab./@\\\n0n"), minLength: 1, maxLength: 2 });
  const realm = fc.constantFrom("EXAMPLE.COM", "example.com", "OTHER.ORG", "A@B");
  const principal = fc.record({ components: fc.array(part, { minLength: 1, maxLength: 3 }), realm });

  test("conforms", async () => {
    await checkMechanism(await open(separator), { users: { alice: [], [`alice${separator}admin@OTHER.ORG`]: [] } });
  });

  test("two principals never share an identifier", async () => {
    const mechanism = await open(separator);
    const owners = new Map();
    for (const each of fc.sample(principal, 20_000)) {
      const text = formatPrincipal(each);
      expect(parsePrincipal(text)).toEqual(each);
      const name = mechanism.spellPrincipal(text);
      if (name === undefined) continue;
      expect(owners.get(name) ?? text).toBe(text);
      expect(mechanism.spellUser(name)).toBe(name);
      owners.set(name, text);
    }
    expect(owners.size).toBeGreaterThan(2000);
  });

  test("any text is refused or has a stable, printable spelling", async () => {
    const mechanism = await open(separator);
    const pieces = fc.constantFrom(..."a./@\\n0 -\0é\ud800", "@EXAMPLE.COM", "anyone", "group:");
    const check = (text) => {
      const name = mechanism.spellUser(text);
      if (name === undefined) return;
      expect(mechanism.spellUser(name)).toBe(name);
      expect(name).not.toMatch(/\p{Cc}|^anyone$|^group:|^-|^$/u);
    };
    fc.assert(fc.property(fc.oneof(fc.string({ unit: pieces }), fc.string({ unit: "binary" })), check), {
      numRuns: 10_000,
    });
  });

  test.each([
    ...["a@b@c", "a@b/c", "alice\\", "alice@", "@EXAMPLE.COM", "alice/", "a\nb"],
    ...["anyone@EXAMPLE.COM", "\\anyone", "Anonymous@EXAMPLE.COM", "group:staff@EXAMPLE.COM", "\\-bob"],
    "WELLKNOWN/ANONYMOUS@WELLKNOWN:ANONYMOUS",
  ])("%j is nobody", async (text) => {
    const mechanism = await open(separator);
    expect([mechanism.spellUser(text), mechanism.spellPrincipal(text)]).toEqual([undefined, undefined]);
  });
});

test.each([
  ["alice@EXAMPLE.COM", "alice", "alice", false],
  ["Alice@example.com", "Alice@example.com", "Alice@example.com", false],
  ["alice/admin@EXAMPLE.COM", "alice/admin", "alice.admin", true],
  ["imap/mail.example.com@OTHER.ORG", "imap/mail.example.com@OTHER.ORG", "imap.mail.example.com@OTHER.ORG", true],
  ["alice\\@EXAMPLE.COM", "alice\\@EXAMPLE.COM", undefined, false],
  ["\\alice\\t@EXAMPLE.COM", "alice\\t", "alice\\t", false],
  ["alice.admin@EXAMPLE.COM", "alice.admin", undefined, false],
  ["a/b/c", "a/b/c", undefined, true],
])("the principal %s is %s, or in the dotted form %s", async (text, slashed, dotted, hasInstance) => {
  const [slash, dot] = [await open("/"), await open(".")];
  expect([slash.spellUser(text), slash.spellPrincipal(text), dot.spellPrincipal(text)]).toEqual([
    slashed,
    slashed,
    dotted,
  ]);
  expect(slash.hasInstance(slashed)).toBe(hasInstance);
  if (dotted) expect(dot.hasInstance(dotted)).toBe(hasInstance);
});

test("in the dotted form an identifier's first dot starts the instance, and a literal dot is refused", async () => {
  const names = ["alice.admin@EXAMPLE.COM", "alice/admin", "alice\\.admin", "a.b/c"].map((await open(".")).spellUser);
  expect(names).toEqual(["alice.admin", "alice.admin", undefined, undefined]);
});

describe("the local realm", () => {
  function openWith(text, files = {}) {
    const dir = testFolder(files);
    writeFileSync(join(dir, "krb5.conf"), text.replaceAll("DIR", dir));
    vi.stubEnv("KRB5_CONFIG", ["missing.conf", "krb5.conf", "later.conf"].map((name) => join(dir, name)).join(":"));
    return mechanismOf({ auth_mech: "krb5" });
  }
  const setting = (realm) => `[libdefaults]\n  default_realm = ${realm}\n`;

  test.each([
    ["the first setting", setting("A.TEST") + setting("B.TEST"), { "later.conf": setting("B.TEST") }],
    ["a later file", "[realms]\ndefault_realm = B.TEST\n", { "later.conf": setting("A.TEST") }],
    ["a file saved on Windows", `\ufeff${setting('"A.TEST"').replaceAll("\n", "\r\n")}`],
    [
      "past comments and subsections",
      `[libdefaults]\n# default_realm = B\nx = {\ndefault_realm = C\n}\ndefault_realm=A.TEST`,
    ],
    ["an include", `include DIR/more\n${setting("B.TEST")}`, { more: setting("A.TEST") }],
    ["an includedir", "includedir DIR/d\n", { "d/a.conf~": setting("B.TEST"), "d/b.conf": setting("A.TEST") }],
  ])("comes from %s", async (_, text, files) => {
    expect((await openWith(text, files)).spellUser("alice@A.TEST")).toBe("alice");
  });

  test.each([
    ["[libdefaults]\n", "Set local_realm"],
    [setting("A.TEST # ours"), "krb5.conf:2: default_realm must be a realm alone"],
    ["include DIR/krb5.conf\n", "includes itself"],
    ["include DIR/gone\n", "no such file"],
  ])("is not guessed from %j", async (text, mend) => {
    await expect(openWith(text)).rejects.toMatchObject({ code: "config", message: expect.stringContaining(mend) });
  });
});
