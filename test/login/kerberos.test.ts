import { once } from "node:events";
import { rmSync } from "node:fs";
import { createServer } from "node:http";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { krb5 } from "../../mechs/krb5/mechanism.js";
import { userOf } from "../../src/login/gss/principal.js";
import { KDC_PACKAGES, startKdc } from "../support/kdc.js";
import { describeWith } from "../support/needs.js";
import { run } from "../support/processes.js";
import { from, open } from "./site.js";

const server = "imap/mail@EXAMPLE.COM";
const domains = { "AD.EXAMPLE.COM": "", "OTHER.ORG": "other.org" };
const { spellPrincipal } = krb5({ krb5: { local_realm: "EXAMPLE.COM", instance_separator: "." } });

test.for([
  ["alice@EXAMPLE.COM", {}, "alice"],
  ["alice/admin@EXAMPLE.COM", {}, "alice/admin"],
  ["alice@OTHER.ORG", {}, undefined],
  ["alice@example.com", {}, undefined],
  ["alice@constructor", { domains }, undefined],
  ["alice\\@other.org@EXAMPLE.COM", {}, undefined],
  ["alice@X\\@EXAMPLE.COM", {}, undefined],
  ["WELLKNOWN/ANONYMOUS@EXAMPLE.COM", {}, undefined],
  ["alice@AD.EXAMPLE.COM", { domains }, "alice"],
  ["alice@OTHER.ORG", { domains }, "alice@other.org"],
  ["alice@EXAMPLE.COM", { domains }, undefined],
  ["alice/admin@EXAMPLE.COM", { spellPrincipal }, "alice.admin"],
  ["alice.admin@EXAMPLE.COM", { spellPrincipal }, undefined],
  ["alice@OTHER.ORG", { spellPrincipal }, "alice@OTHER.ORG"],
  ["alice@THIRD.NET", { spellPrincipal, domains }, undefined],
])("%s with %j is %s", ([client, realms, user]) => {
  const map = () => userOf({ client, server }, realms);
  if (user) expect(map()).toBe(user);
  else expect(map).toThrow(client);
});

describeWith("Negotiate", { ...KDC_PACKAGES, curl: "/usr/bin/curl" }, () => {
  let kdc;
  beforeAll(async () => {
    kdc = await startKdc();
    for (const [name, value] of Object.entries(kdc.env)) vi.stubEnv(name, value);
  });
  afterAll(() => kdc.stop());

  /** The token that curl sends for the principal. */
  async function tokenOf(principal, service = "HTTP") {
    let token;
    const listener = createServer((request, response) => {
      token = request.headers.authorization?.slice("Negotiate ".length);
      response.writeHead(token ? 204 : 401, token ? {} : { "www-authenticate": "Negotiate" }).end();
    });
    await once(listener.listen(0, "127.0.0.1"), "listening");
    const url = `http://localhost:${listener.address().port}/`;
    const args = ["-s4", "--noproxy", "*", "--negotiate", "-u", ":", "--service-name", service, url];
    await run("curl", args, { env: await kdc.kinit(principal) });
    listener.close();
    return Buffer.from(token, "base64");
  }

  const site = (keytab = kdc.keytab) => open(["barred:::::::nologin"], { login: { keytab } });

  test("a ticket proves its user once", async () => {
    const { logins } = await site();
    const token = await tokenOf("alice");
    const step = await logins.negotiate(token, from());
    expect(step).toMatchObject({
      kind: "proven",
      proof: { user: "alice", source: "gssapi" },
      data: expect.any(Buffer),
    });
    expect(step.proof.expires).toBeGreaterThan(Date.now());
    expect(await logins.negotiate(token, from())).toEqual({ kind: "failed" });
  });

  test("a foreign realm, a barred user and another service's ticket are refused", async () => {
    const { logins, logged } = await site();
    for (const token of [await tokenOf("alice@OTHER.ORG"), await tokenOf("barred"), await tokenOf("alice", "imap")]) {
      expect(await logins.negotiate(token, from())).toMatchObject({ kind: "failed" });
    }
    expect(logged[0]).toContain("alice@OTHER.ORG is of a realm that is not in login.kerberos_realms");
  });

  test("an empty, cut or altered token is refused", async () => {
    const { logins } = await site();
    const token = await tokenOf("alice");
    const altered = Buffer.from(token).fill(0, token.length - 8);
    for (const bad of [Buffer.alloc(0), Buffer.from("hello"), token.subarray(0, 100), altered]) {
      expect(await logins.negotiate(bad, from())).toEqual({ kind: "failed" });
      const exchange = logins.startSasl("GSSAPI", from());
      expect(await exchange.step(bad)).toEqual({ kind: "failed" });
      expect(await exchange.step(token)).toEqual({ kind: "failed" });
      exchange.dispose();
    }
  });

  test("only the services in the keytab are offered", async () => {
    const { logins } = await site(await kdc.makeKeytab("imap.keytab", "imap/other"));
    expect([logins.saslMechanisms(from(), false), logins.negotiate]).toEqual([["GSSAPI"], undefined]);
    await expect(site(await kdc.makeKeytab("host.keytab", "host/other"))).rejects.toThrow(/Add a key for imap\/HOST/);
    await expect(site("missing.keytab")).rejects.toThrow(/no such file/);
    await expect(site("logins")).rejects.toMatchObject({ code: "config" });
  });

  test("a new key needs no restart, and a lost keytab is unavailable", async () => {
    const { logins } = await site();
    await kdc.makeKeytab("service.keytab", "HTTP/localhost");
    expect(await logins.negotiate(await tokenOf("alice"), from())).toMatchObject({ kind: "proven" });
    rmSync(kdc.keytab);
    await expect(logins.negotiate(await tokenOf("alice"), from())).rejects.toMatchObject({ code: "unavailable" });
  });
});
