// Each way to log in, through `mailrights serve` and real clients.
import { ImapFlow } from "imapflow";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { KDC_PACKAGES, startKdc } from "../support/kdc.js";
import { startMailrights } from "../support/mailrights.js";
import { describeWith } from "../support/needs.js";
import { startOidc } from "../support/oidc.js";
import { run } from "../support/processes.js";
import { SASLAUTHD_PACKAGES, startSaslauthd } from "../support/saslauthd.js";
import { folderWith } from "./site.js";

const IMTEST = "/usr/lib/cyrus/bin/imtest";
const base64 = (text) => Buffer.from(text).toString("base64") || "=";

/** A site whose mailbox Probe tells who is asking: alice has `lr`, bob `ls`, group:staff `li`, anyone else `l`. */
async function serveProbe({ options, ...description } = {}, acl = { alice: "r", bob: "s", "group:staff": "i" }) {
  const site = await startMailrights({ ...description, options: { defaultacl: "anyone l", ...options } });
  onTestFinished(() => site.stop());
  const admin = await site.login("admin");
  await admin.ok("CREATE Probe");
  for (const [identifier, rights] of Object.entries(acl)) await admin.ok(`SETACL Probe ${identifier} ${rights}`);
  return site;
}

const PROBE = "Shared Folders/Probe";

/** The rights on Probe after the command, or its refusal. */
async function rightsAfter(client, command) {
  const { status } = await client.run(command);
  return status.startsWith("OK") ? client.rights(PROBE) : status;
}

describeWith("password hashes over IMAP", { "dovecot-core": "/usr/bin/doveadm" }, () => {
  test("each scheme logs in, and a wrong password reads as an unknown user does", async () => {
    const schemes = "PLAIN SHA512-CRYPT SHA256-CRYPT BLF-CRYPT CRYPT SSHA SSHA256 SSHA512 ARGON2I ARGON2ID".split(" ");
    const line = async (scheme) => `${scheme}:${(await run("doveadm", ["-O", "pw", "-s", scheme, "-p", "pw"])).stdout}`;
    const site = await serveProbe({ logins: await Promise.all(schemes.map(line)) });
    for (const scheme of schemes) expect(await (await site.login(scheme)).rights(PROBE)).toBe("l");
    const refusal = await rightsAfter(await site.connect(), "LOGIN argon2id wrong");
    expect(refusal).toContain("NO [AUTHENTICATIONFAILED]");
    expect(await rightsAfter(await site.connect(), "LOGIN nobody wrong")).toBe(refusal);
  });
});

async function throughImapFlow(site, auth) {
  const client = new ImapFlow({ host: "127.0.0.1", port: site.port, secure: false, logger: false, auth });
  client.on("error", () => {});
  try {
    await client.connect();
    return client.authenticated;
  } finally {
    client.close();
  }
}

test("SASL LOGIN", async () => {
  const site = await serveProbe({ users: ["alice"] });
  const client = await site.connect();
  client.write(`a AUTHENTICATE LOGIN ${base64("alice")}\r\n`);
  expect(await client.line()).toBe(`+ ${base64("Password:")}`);
  client.write(`${base64("pw")}\r\n`);
  expect((await client.answer("a")).status).toMatch(/^OK/);
  expect(await client.rights(PROBE)).toBe("lr");
  expect(await throughImapFlow(site, { user: "alice", pass: "pw", loginMethod: "AUTH=LOGIN" })).toBeTruthy();
});

test("OAUTHBEARER and XOAUTH2", async () => {
  const provider = await startOidc();
  onTestFinished(() => provider.stop());
  const site = await serveProbe({
    users: ["alice"],
    options: { oidc: { ...provider.options, groups_claim: "groups" } },
  });
  const accessToken = await provider.token({ sub: "alice", groups: ["staff"] });
  const send = async (mechanism, first) =>
    rightsAfter(
      await site.connect(),
      `AUTHENTICATE ${mechanism} ${base64(`${first}\x01auth=Bearer ${accessToken}\x01\x01`)}`,
    );
  expect(await send("OAUTHBEARER", "n,,")).toBe("lri");
  expect(await send("XOAUTH2", "user=Alice")).toBe("lri");
  expect(await send("XOAUTH2", "user=bob")).toMatch(/^NO/);
  expect(await (await site.login("alice")).rights(PROBE)).toBe("lr");
  expect(await throughImapFlow(site, { user: "alice", accessToken })).toBeTruthy();
  const refused = throughImapFlow(site, {
    user: "alice",
    accessToken: await provider.token({ sub: "alice", aud: "x" }),
  });
  await expect(refused).rejects.toMatchObject({ authenticationFailed: true });
});

test("EXTERNAL is for a certificate of the site's authority", async () => {
  const dir = folderWith({});
  const authority = makeAuthority(dir);
  const { certFile, keyFile } = authority.issue("server");
  const tls = { cert_file: certFile, key_file: keyFile, client_ca_file: authority.certFile };
  const site = await serveProbe({ options: { tls } });
  const withCertificate = async (issuer, command) => {
    const { cert, key } = issuer?.issue("client", { subject: "/CN=alice" }) ?? {};
    const client = await site.connect();
    await client.ok("STARTTLS");
    await client.secure({ ca: authority.cert, cert, key });
    return rightsAfter(client, command);
  };
  expect(await withCertificate(authority, "AUTHENTICATE EXTERNAL =")).toBe("lr");
  expect(await withCertificate(authority, `AUTHENTICATE EXTERNAL ${base64("bob")}`)).toMatch(/^NO/);
  expect(await withCertificate(makeAuthority(dir, "stranger"), "AUTHENTICATE EXTERNAL =")).toMatch(/^NO/);
  expect(await withCertificate(undefined, "AUTHENTICATE EXTERNAL =")).toMatch(/^NO/);
});

describeWith("saslauthd over IMAP", SASLAUTHD_PACKAGES, () => {
  test("logs in, and is unavailable once it stops", async () => {
    const daemon = await startSaslauthd({ alice: "secret" });
    onTestFinished(() => daemon.stop());
    const site = await serveProbe({ options: { login: { passwd_file: "logins", saslauthd_socket: daemon.socket } } });
    expect(await rightsAfter(await site.connect(), "LOGIN alice secret")).toBe("lr");
    expect(await rightsAfter(await site.connect(), "LOGIN alice wrong")).toContain("NO [AUTHENTICATIONFAILED]");
    await daemon.process.kill("SIGKILL");
    expect(await rightsAfter(await site.connect(), "LOGIN alice secret")).toContain("NO [UNAVAILABLE]");
  });
});

describeWith("imtest -m GSSAPI", { ...KDC_PACKAGES, "cyrus-clients": IMTEST }, () => {
  let kdc;
  beforeAll(async () => {
    kdc = await startKdc();
  });
  afterAll(() => kdc.stop());

  const serveKerberos = (options, acl) =>
    serveProbe({ env: kdc.env, options: { login: { passwd_file: "logins", keytab: kdc.keytab }, ...options } }, acl);

  /** imtest exits 0 when it is refused, so the rights that it is then told are the evidence. */
  async function rightsOf(site, principal, authzid = "") {
    const args = ["-m", "GSSAPI", "-u", authzid, "-p", String(site.port), "localhost"];
    const input = `a MYRIGHTS "${PROBE}"\r\nb LOGOUT\r\n`;
    const { stdout } = await run(IMTEST, args, { env: await kdc.kinit(principal), input });
    return /^\* MYRIGHTS .* (\w+)\r?$/m.exec(stdout)?.[1] ?? /^S: A01 (NO)/m.exec(stdout)?.[1] ?? stdout;
  }

  test("the local realm is dropped, another is refused, and an authzid is authorized", async () => {
    const site = await serveKerberos({ virtdomains: "userid", defaultdomain: "other.org" });
    expect(await rightsOf(site, "alice")).toBe("lr");
    expect(await rightsOf(site, "alice", "alice@EXAMPLE.COM")).toBe("lr");
    expect(await rightsOf(site, "alice@OTHER.ORG")).toBe("NO");
    expect(await rightsOf(site, "alice", "bob")).toBe("NO");
    expect(await rightsOf(site, "admin", "bob")).toBe("ls");
  });

  test("under krb5, another realm's user and an instance are people of their own", async () => {
    const options = { auth_mech: "krb5", krb5: { instance_separator: "." } };
    const site = await serveKerberos(options, { alice: "r", "alice@OTHER.ORG": "s", "alice.root": "i" });
    expect(await rightsOf(site, "alice")).toBe("lr");
    expect(await rightsOf(site, "alice@OTHER.ORG")).toBe("ls");
    expect(await rightsOf(site, "alice/root")).toBe("li");
    expect(await rightsOf(site, "alice.root")).toBe("NO");
  });
});
