import fc from "fast-check";
import { FilterParser } from "ldapts";
import { describe, expect, test } from "vitest";
import { dnKey, escapeDnValue, isWithin, parseDn } from "../../../mechs/pts/ldap/dn.js";
import { spellGroup } from "../../../mechs/pts/ldap/groups.js";
import { BaseTemplate, FilterTemplate, NAME_TOKENS } from "../../../mechs/pts/ldap/templates.js";

const awkward = fc.constantFrom(...' ,+;"\\#=<>*()%\0\n$&ac3é¨＠\u0301\uFEFF😀İ');
const text = fc.oneof(fc.string({ unit: awkward, minLength: 1 }), fc.string({ unit: "binary", minLength: 1 }));
const runs = { numRuns: 2000 };

describe("DNs", () => {
  test.each([
    ["cn=Smith\\, Ann,dc=org", "Smith, Ann"],
    ["cn=Smith\\2C Ann,dc=org", "Smith, Ann"],
    ['CN = "Smith, Ann" ; DC = org', "Smith, Ann"],
    ["cn=Ren\\C3\\A9e,dc=org", "Renée"],
    ["cn=a\\ ,dc=org", "a "],
    ["cn=a\\\\ ,dc=org", "a\\"],
    ["cn=a=b+sn=c,dc=org", "a=b"],
    ["2.5.4.3=a,dc=org", "a"],
  ])("%s", (dn, value) => {
    expect(parseDn(dn).map(([first]) => first.value)).toEqual([value, "org"]);
  });

  test.each(["org", "cn=a,", ",cn=a", "=a", "cn=a\\", "cn=\\ff", 'cn="a', 'cn="a"b', "cn=a+", "cn=a,,dc=b"])(
    "%s is refused",
    (dn) => expect(() => parseDn(dn)).toThrow("is not a DN"),
  );

  test("any values come back from their escaped form, and from hex", () => {
    const rdn = fc.array(fc.record({ type: fc.constantFrom("cn", "ou"), value: text }), { minLength: 1, maxLength: 3 });
    const hex = (value) => Buffer.from(value).toString("hex").replace(/../g, "\\$&");
    const written = (dn, spell) => dn.map((parts) => parts.map((a) => `${a.type}=${spell(a.value)}`).join("+")).join();
    fc.assert(
      fc.property(fc.array(rdn, { maxLength: 4 }), fc.constantFrom(escapeDnValue, hex), (dn, spell) => {
        expect(parseDn(written(dn, spell))).toEqual(dn);
      }),
      runs,
    );
  });

  test("any text is a DN that can be written out again, or is refused as no DN", () => {
    const noise = fc.string({ unit: fc.oneof(awkward, fc.constantFrom("cn=", ",dc=", "\\c3", "\\a9", "\\2c")) });
    let parsed = 0;
    fc.assert(
      fc.property(noise, (tail) => {
        let dn;
        try {
          dn = parseDn(`cn=${tail}`);
        } catch (error) {
          return error.message.includes("is not a DN");
        }
        parsed++;
        const again = dn.map((rdn) => rdn.map(({ type, value }) => `${type}=${escapeDnValue(value)}`).join("+"));
        return JSON.stringify(parseDn(again.join())) === JSON.stringify(dn);
      }),
      { numRuns: 10_000 },
    );
    expect(parsed).toBeGreaterThan(1000);
  });

  test("case, spaces and the order of a name's parts do not count", () => {
    expect(dnKey(parseDn("SN=b+CN=Ann  Lee, DC=Org"))).toBe(dnKey(parseDn("cn=ann lee+sn=B,dc=org")));
  });

  test.each([
    ["cn=a,ou=g,dc=org", "sub", true],
    ["cn=a,ou=x,OU=G,dc=org", "sub", true],
    ["cn=a,ou=x,ou=g,dc=org", "one", false],
    ["cn=a,ou=g,dc=org", "base", false],
    ["cn=a\\,ou=g,dc=org", "sub", false],
    ["cn=a,xou=g,dc=org", "sub", false],
    ["dc=org", "sub", false],
  ])("%s in a %s search of ou=g,dc=org: %s", (dn, scope, reached) => {
    expect(isWithin(parseDn(dn), parseDn("ou=g,dc=org"), scope)).toBe(reached);
  });
});

describe("tokens", () => {
  const filter = (written) => new FilterTemplate(written, `D${NAME_TOKENS}`);

  test("each stands for what it does in Cyrus", () => {
    const tokens = { name: "ann@mail.example.org", domain: "mail.example.org", dn: "cn=A\\, (B)" };
    expect(filter("(x=%u %U %d %R %1 %2 %3 [%4] %D 5%%u)").fill(tokens)).toBe(
      "(x=ann@mail.example.org ann mail.example.org @mail.example.org org example mail [] cn=A\\5c, \\28B\\29 5%u)",
    );
    expect(filter("(x=%U%R)").fill({ name: "ann", domain: "example.org" })).toBe("(x=ann)");
  });

  test("a name stays one value, in a filter and in a base", () => {
    const [search, base] = [filter("(&(a=b)(uid=%u))"), new BaseTemplate("uid=%u,dc=org", NAME_TOKENS)];
    fc.assert(
      fc.property(text, (name) => {
        const sent = FilterParser.parseString(search.fill({ name, domain: "d" }));
        expect(sent.filters.map(({ value }) => value)).toEqual(["b", name]);
        expect(
          parseDn(base.fill({ name, domain: "d" }))
            .flat()
            .map(({ value }) => value),
        ).toEqual([name, "org"]);
      }),
      runs,
    );
  });

  test("a filter may span lines, lack its outer parentheses, or escape UTF-8", () => {
    const tokens = { name: "a", domain: "d" };
    expect(filter("(&\n  (ou=Z\\c3\\bcrich)\n  (uid=%u)\n)\n").fill(tokens)).toBe("(&(ou=Zürich)(uid=a))");
    expect(filter("uid=%u").fill(tokens)).toBe("(uid=a)");
  });
});

test("a group's spelling is its own spelling", () => {
  fc.assert(
    fc.property(text, (name) => spellGroup(name) === undefined || spellGroup(spellGroup(name)) === spellGroup(name)),
    runs,
  );
  expect(spellGroup("E\u0301quipe Nord")).toBe("équipe nord");
});
