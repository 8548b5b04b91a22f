import { X509Certificate } from "node:crypto";
import { expect, onTestFinished, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { startOidc } from "../support/oidc.js";
import { folderWith, from, open } from "./site.js";

/** The steps that answer the messages, with each challenge as its text. */
async function converse(logins, mechanism, messages, peer = from()) {
  const exchange = logins.startSasl(mechanism, peer);
  const steps = [];
  for (const message of messages) steps.push(await exchange.step(Buffer.from(message)));
  return steps.map((step) => (step.kind === "challenge" ? step.data.toString() : step));
}

const proven = (user, authzid) => ({ kind: "proven", proof: expect.objectContaining({ user }), authzid });
const failed = (user) => ({ kind: "failed", user });

test("what is on offer follows the config, the peer and the channel", async () => {
  const { logins: bare } = await open([]);
  expect([bare.saslMechanisms(from(), true), bare.saslMechanisms(from(), false)]).toEqual([["PLAIN", "LOGIN"], []]);
  expect([bare.bearer, bare.negotiate]).toEqual([undefined, undefined]);
  for (const mechanism of ["ANONYMOUS", "EXTERNAL", "XOAUTH2"])
    expect(() => bare.startSasl(mechanism, from())).toThrow();
  const oidc = { issuer: "http://127.0.0.1", audience: "a" };
  const { logins } = await open([], { allowanonymouslogin: true, oidc, login: { sources: [] } });
  expect(logins.saslMechanisms(from(), true)).toEqual(["OAUTHBEARER", "XOAUTH2", "ANONYMOUS"]);
  expect(logins.saslMechanisms(from(), false)).toEqual(["ANONYMOUS"]);
  expect(await converse(logins, "ANONYMOUS", ["trace"])).toEqual([{ kind: "anonymous" }]);
});

test.for([
  ["PLAIN", ["\0alice\0pw"], [proven("alice")]],
  ["PLAIN", ["bob\0alice\0pw"], [proven("alice", "bob")]],
  ["PLAIN", ["\0alice\0no"], [failed("alice")]],
  ["PLAIN", ["\0alice\0pw\0"], [failed()]],
  ["PLAIN", ["alice\0pw"], [failed()]],
  ["PLAIN", [[0, 0xff, 0, 0xff]], [failed()]],
  ["LOGIN", ["alice", "pw"], ["Password:", proven("alice")]],
  ["LOGIN", ["", "alice", "no"], ["Username:", "Password:", failed("alice")]],
  ["LOGIN", ["", ""], ["Username:", failed()]],
])("%s %j", async ([mechanism, messages, steps]) => {
  expect(await converse((await open(["alice:{PLAIN}pw"])).logins, mechanism, messages)).toEqual(steps);
});

test("OAUTHBEARER and XOAUTH2 prove the token's user, whoever the client names", async () => {
  const provider = await startOidc();
  onTestFinished(() => provider.stop());
  const { logins } = await open([], { oidc: provider.options });
  const auth = `auth=Bearer ${await provider.token({ sub: "alice" })}\x01\x01`;
  const bearer = (...messages) => converse(logins, "OAUTHBEARER", messages);
  expect(await bearer(`n,,\x01host=h\x01port=143\x01${auth}`)).toEqual([proven("alice")]);
  expect(await bearer(`y,a=b=2Cc=3D2C,\x01${auth}`)).toEqual([proven("alice", "b,c=2C")]);
  expect(await bearer(`p=tls-unique,,\x01${auth}`)).toEqual([failed()]);
  const [refusal, last] = await bearer("n,a=bob,\x01auth=Bearer bad\x01\x01", `n,,\x01${auth}`);
  const discovery = `${provider.issuer}/.well-known/openid-configuration`;
  expect([JSON.parse(refusal), last]).toEqual([
    { status: "invalid_token", "openid-configuration": discovery },
    failed("bob"),
  ]);
  expect(await converse(logins, "XOAUTH2", [`user=bob\x01${auth}`])).toEqual([proven("alice", "bob")]);
  expect(await converse(logins, "XOAUTH2", ["user=bob\x01\x01", ""])).toEqual([
    expect.stringContaining("401"),
    failed("bob"),
  ]);
});

test.for([
  ["cn", "/O=Example/CN=Zoe Z, Jr", "", proven("Zoe Z, Jr")],
  ["cn", "/CN=alice/CN=admin", "", failed()],
  ["cn", "/O=CN=admin", "", failed()],
  ["cn", "/CN=barred", "", failed("barred")],
  ["uid", "/UID=alice/CN=Alice A", "", proven("alice")],
  ["email", "/CN=x", "DNS:example.org,email:alice@example.org", proven("alice@example.org")],
  ["email", "/emailAddress=alice@example.org", "", proven("alice@example.org")],
  ["email", "/CN=x", "email:alice@example.org,email:admin@example.org", failed()],
])("EXTERNAL by %s, with %s %s", async ([certificate_name, subject, altNames, step]) => {
  const { logins } = await open(["barred:::::::nologin"], { login: { certificate_name } });
  const { cert } = makeAuthority(folderWith({})).issue("client", { subject, altNames });
  expect(await converse(logins, "EXTERNAL", [""], { ...from(), certificate: new X509Certificate(cert) })).toEqual([
    step,
  ]);
});
