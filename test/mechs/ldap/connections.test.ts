import { copyFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { makeAuthority } from "../../support/certificates.js";
import { describeWith } from "../../support/needs.js";
import { until } from "../../support/processes.js";
import { GROUPS, group, person, READER, SLAPD, startSlapd, userDn, withMemberOf } from "../../support/slapd.js";
import { failure, openLogin, openModule } from "./open.js";

const ENTRIES = withMemberOf([person("bob"), group("barred", [userDn("bob")]), group("staff", [userDn("bob")])]);
const BOBS = ["barred", "staff"];

async function ownSlapd(entries, options) {
  const slapd = await startSlapd(entries, options);
  onTestFinished(() => slapd.stop());
  return slapd;
}

/** The strength of the encryption under each bind that slapd has accepted from mailrights. */
const binds = (log) =>
  [...log.matchAll(new RegExp(`BIND dn="${READER}" mech=SIMPLE .* ssf=(\\d+)`, "g"))].map(([, ssf]) => Number(ssf));

describeWith("LDAP connections", SLAPD, () => {
  let slapd;
  beforeAll(async () => {
    slapd = await startSlapd(ENTRIES);
  });
  afterAll(() => slapd?.stop());
  const open = (more) => openModule({ ...slapd.options, ...more });

  describe.each(["LDAPS", "StartTLS"])("%s", (kind) => {
    const secure = (server, more) =>
      openModule({
        ...server.options,
        ...(kind === "LDAPS" ? { ldap_uri: server.tlsUri } : { ldap_start_tls: true }),
        ...more,
      });

    test("trusts ldap_ca_file or ldap_ca_dir, and sends no password to a server that they do not vouch for", async () => {
      const start = slapd.log().length;
      const stranger = { ldap_ca_file: makeAuthority(slapd.dir, "stranger").certFile };
      await expect((await secure(slapd, stranger)).user("bob")).rejects.toMatchObject(failure(/certificate/));
      expect(slapd.log().slice(start)).not.toContain("BIND");

      const ldap_ca_dir = join(slapd.dir, kind);
      mkdirSync(ldap_ca_dir);
      copyFileSync(slapd.ca.certFile, join(ldap_ca_dir, "0a1b2c3d.0"));
      for (const more of [{}, { ...stranger, ldap_ca_dir }, { ...stranger, ldap_verify_peer: false }]) {
        expect(await (await secure(slapd, more)).groups("bob")).toEqual(BOBS);
      }
      expect(binds(slapd.log().slice(start)).map((ssf) => ssf > 0)).toEqual([true, true, true]);
    });

    test("checks the certificate against the URI's host, not against localhost", async () => {
      const misnamed = await ownSlapd(ENTRIES, { altNames: "DNS:localhost" });
      await expect((await secure(misnamed)).user("bob")).rejects.toMatchObject(failure(/does not match/));
    });

    test("presents a client certificate", async () => {
      const strict = await ownSlapd(ENTRIES, { settings: "TLSVerifyClient demand" });
      await expect((await secure(strict)).user("bob")).rejects.toMatchObject({ code: "unavailable" });
      const { certFile, keyFile } = strict.ca.issue("client");
      const ldap = await secure(strict, { ldap_client_cert: certFile, ldap_client_key: keyFile });
      expect(await ldap.groups("bob")).toEqual(BOBS);
    });

    test("after the directory closes an idle connection, binds again, with TLS, and gives the same groups", async () => {
      const impatient = await ownSlapd(ENTRIES, { settings: "idletimeout 2" });
      const ldap = await secure(impatient);
      expect(await ldap.groups("bob")).toEqual(BOBS);
      await until(() => /conn=\d+ fd=\d+ closed \(idletimeout\)/.test(impatient.log()));
      const start = impatient.log().length;
      expect(await ldap.groups("bob")).toEqual(BOBS);
      expect(binds(impatient.log().slice(start)).map((ssf) => ssf > 0)).toEqual([true]);
    });

    test("gives up on a frozen server in the middle of connecting", async () => {
      await slapd.freeze();
      onTestFinished(slapd.thaw);
      const ldap = await secure(slapd, { ldap_timeout: "200ms" });
      await expect(ldap.user("bob")).rejects.toMatchObject(failure(/no answer in 200 ms/));
    });
  });

  test("ldapi:// reaches a local socket", async () => {
    expect(await (await open({ ldap_uri: slapd.socketUri })).groups("bob")).toEqual(BOBS);
  });

  test("many look-ups share ldap_pool_size connections", async () => {
    const start = slapd.log().length;
    const ldap = await open({ ldap_pool_size: 3 });
    const answers = await Promise.all(Array.from({ length: 200 }, () => ldap.groups("bob")));
    expect(answers).toEqual(Array(200).fill(BOBS));
    expect(binds(slapd.log().slice(start))).toHaveLength(3);
  });

  test("a deadline ends a look-up, whether it runs or waits, and frees its place", async () => {
    const ldap = await open({ ldap_pool_size: 1 });
    await slapd.freeze();
    onTestFinished(slapd.thaw);
    await Promise.all([
      expect(ldap.user("bob", AbortSignal.timeout(200))).rejects.toMatchObject(failure(/before the deadline/)),
      expect(ldap.user("bob", AbortSignal.timeout(50))).rejects.toMatchObject(failure(/stayed busy/)),
    ]);
    slapd.thaw();
    expect(await ldap.groups("bob")).toEqual(BOBS);
  });

  test("opens while the directory is down, is unavailable, and recovers", async () => {
    const own = await ownSlapd(ENTRIES);
    await own.halt();
    const [ldap, verify] = [await openModule(own.options), await openLogin(own.options)];
    await expect(ldap.user("bob")).rejects.toMatchObject(failure(/ECONNREFUSED/));
    await expect(verify("bob", "wrong")).rejects.toMatchObject(failure(/ECONNREFUSED/));
    await own.start();
    expect(await ldap.groups("bob")).toEqual(BOBS);
    expect(await verify("bob", "pw")).toMatchObject({ user: "bob" });
  });

  test.each(["halt", "freeze"])("moves to the next URI after a %s, and stays there", async (fault) => {
    const first = await ownSlapd(ENTRIES);
    const ldap = await open({ ldap_uri: [first.uri, slapd.uri], ldap_timeout: "3s" });
    await ldap.user("bob");
    expect(ldap.steps[0]).toContain(first.uri);
    await first[fault]();
    expect(await ldap.groups("bob")).toEqual(BOBS);
    ldap.steps.length = 0;
    await Promise.all([ldap.user("bob"), ldap.user("bob")]);
    expect(ldap.steps.join()).not.toContain(first.uri);
  });

  test("a deadline shorter than ldap_timeout does not keep look-ups on a frozen server", async () => {
    const first = await ownSlapd(ENTRIES);
    await first.freeze();
    const ldap = await open({ ldap_uri: [first.uri, slapd.uri] });
    await expect(ldap.user("bob", AbortSignal.timeout(100))).rejects.toMatchObject({ code: "unavailable" });
    ldap.steps.length = 0;
    expect(await ldap.groups("bob")).toEqual(BOBS);
    expect(ldap.steps[0]).toContain(slapd.uri);
  });

  test("a size limit that paging cannot pass is a failure", async () => {
    const tight = await ownSlapd(ENTRIES, { settings: "sizelimit 1" });
    const ldap = await openModule({ ...tight.options, ldap_member_method: "filter" });
    await expect(ldap.user("bob")).rejects.toMatchObject(failure(/Raise the server's size limit/));
  });

  test("a referral among the groups, or in place of the base, is a failure", async () => {
    const dn = `ou=branch,${GROUPS}`;
    const ref = `${slapd.uri}/${dn}`;
    const split = await ownSlapd([
      ...ENTRIES,
      { dn, objectClass: ["referral", "extensibleObject"], ou: "branch", ref },
    ]);
    for (const ldap_group_base of [GROUPS, dn]) {
      const ldap = await openModule({ ...split.options, ldap_member_method: "filter", ldap_group_base });
      await expect(ldap.user("bob")).rejects.toMatchObject(failure(/a referral/));
    }
  });
});
