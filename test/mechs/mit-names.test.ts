// MIT's library is what Cyrus spells principals with.
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { formatPrincipal, parsePrincipal } from "../../mechs/krb5/principal.js";
import { AfsNames } from "../../mechs/pts/afskrb/names.js";
import { describeWith } from "../support/needs.js";

describeWith("names beside libkrb5", { "krb5-user": "/usr/bin/kinit" }, () => {
  const context = [null];
  let parse, unparse, convert;

  beforeAll(async () => {
    const library = (await import("koffi")).load("libkrb5.so.3");
    library.func("int krb5_init_context(_Out_ void **)")(context);
    library.func("int krb5_set_default_realm(void *, str)")(context[0], "EXAMPLE.COM");
    parse = library.func("int krb5_parse_name(void *, str, _Out_ void **)");
    unparse = library.func("int krb5_unparse_name(void *, void *, _Out_ char **)");
    convert = library.func("int krb5_524_conv_principal(void *, void *, void *, void *, void *)");
  });

  function parsed(text) {
    const principal = [null];
    return parse(context[0], text, principal) === 0 ? principal[0] : undefined;
  }

  test("a principal is spelt alike, and only an empty part is refused besides", () => {
    const check = (text) => {
      const [ours, theirs, spelt] = [parsePrincipal(text), parsed(text), [null]];
      if (theirs) unparse(context[0], theirs, spelt);
      if (!theirs) expect(ours).toBeUndefined();
      else if (ours) expect(formatPrincipal({ ...ours, realm: ours.realm ?? "EXAMPLE.COM" })).toBe(spelt[0]);
      else expect(spelt[0].replace(/\\./g, "x")).toMatch(/(^|[/@])([/@]|$)/);
    };
    fc.assert(fc.property(fc.string({ unit: fc.constantFrom(..."aAntb0 .:é//@\\\\") }), check), { numRuns: 10_000 });
  });

  test("a principal gets the same AFS name", () => {
    const options = { ptskrb5_convert524: true, ptskrb5_strip_default_realm: true, afspts_localrealms: [] };
    const names = new AfsNames(options, "EXAMPLE.COM");
    const services =
      `abs acap afpserver argus changepw daemon discuss ecat ftp gdss gnats host http imap irc kadmin khttp
      ldap lmtp mandarin mandarin-agent moira mupdate news nfs olc palladium pgpsigner pop prms register rfs rvdsrv sample
      sis sms smtp tftp write zephyr HTTP afs cifs sieve nntp alice`.split(/\s+/);
    for (const text of services.flatMap((name) => [name, `${name}/admin`, `${name}/a.example.com`, `${name}/a/b`])) {
      const parts = [Buffer.alloc(64), Buffer.alloc(64), Buffer.alloc(64)];
      const converted = convert(context[0], parsed(text), ...parts) === 0;
      const [name, instance] = parts.map((part) => part.toString("utf8", 0, part.indexOf(0)));
      expect(names.user(text), text).toBe(converted ? [name, instance].filter(Boolean).join(".") : undefined);
    }
  });
});
