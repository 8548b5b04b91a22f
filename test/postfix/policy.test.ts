import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { MailrightsError } from "../../src/runtime/errors.js";
import { recordsIn } from "../accounting/folder.js";
import { until } from "../support/processes.js";
import { asDirectory, fill } from "../support/service.js";
import { DEFERRED, DUNNO, listen, REFUSED, withPolicy } from "./site.js";

const SALES = {
  mailboxes: { Sales: { "group:sales": "lrp", "-bob": "p" }, Info: { anyone: "p" } },
  groups: { sales: ["alice", "bob"] },
  postfix: { addresses: { "Sales@example.org": "Sales", "info@example.org": "Info" } },
};

/** Each recipient's reply, by recipient, so that a failure names it. */
async function expectAll(site, recipients, login, reply) {
  for (const recipient of recipients) expect([recipient, await site.ask(recipient, login)]).toEqual([recipient, reply]);
}

test("the post right decides, and a change applies at once", async () => {
  const site = await listen(SALES);
  for (const login of ["alice", "ALICE"]) expect(await site.ask("sales@example.org", login)).toBe(DUNNO);
  for (const login of ["bob", "mallory", "admin", ""]) expect(await site.ask("sales@example.org", login)).toBe(REFUSED);
  expect(await site.ask("info@example.org")).toBe(DUNNO);
  await fill(site.service, { groups: { sales: ["mallory"] } });
  expect(await site.ask("sales@example.org", "mallory")).toBe(DUNNO);
});

test("every spelling of an address is that address", async () => {
  const addresses = { ...SALES.postfix.addresses, "büro@münchen.example": "Sales", '"a b"@example.org': "Sales" };
  const site = await listen({ ...SALES, postfix: { addresses } });
  const spellings = [
    ...[
      "SALES@EXAMPLE.ORG",
      "sales+@example.org",
      "sales+a=b+c@example.org",
      "sales@example.org.",
      "ſales@example.org",
    ],
    ...['"sales"@example.org', '"s\\ales+x y"@example.org', "sales+a@b@example.org", "sales+5%@example.org"],
    ...["sales%example.org@localhost", "example.org!sales@localhost", '"sales@example.org"@localhost'],
    ...["sales@example.org@localhost", "@relay.example,@[IPv6:::1]:sales@example.org", "example.org!sales"],
    ...["sales", "sales@[127.0.0.1]", "BÜRO@MÜNCHEN.example", "büro@xn--mnchen-3ya.example", "a b@example.org"],
  ];
  await expectAll(site, spellings, "mallory", REFUSED);
  await expectAll(site, spellings, "alice", DUNNO);
  expect(await site.ask(`sales%example.org${"%localhost".repeat(20)}@localhost`, "alice")).toBe(REFUSED);
});

test("what is not ours, or is a user's own, is never refused", async () => {
  const addresses = {
    ...SALES.postfix.addresses,
    "boss@example.org": "user/alice",
    "new@example.org": "user/newcomer",
    "alice+lists@example.org": "user/alice/Lists",
    "bills@example.org": "user/alice/Lists",
  };
  const mailboxes = { ...SALES.mailboxes, "user/alice": {}, "user/alice/Lists": {} };
  const site = await listen({ mailboxes, postfix: { addresses } });
  const own = ["alice", "alice+Lists", "alice+Sales", "boss", "new"].map((local) => `${local}@example.org`);
  const foreign = ["sales@example.com", "+Sales@example.com", "sales@mail.example.org", "sales-eu@example.org"];
  await expectAll(site, [...own, ...foreign, "", "@", "constructor@example.org"], "", DUNNO);
  await expectAll(site, ["bills@example.org", "+user/alice@example.org", "+user/nobody@example.org"], "", REFUSED);
});

test("an entry with a detail comes first, and the site names its delimiters and domains", async () => {
  const addresses = { sales: "Sales", "sales+public@example.org": "Info" };
  const site = await listen({ ...SALES, postfix: { addresses, recipient_delimiter: "+-", domains: ["Example.org"] } });
  await expectAll(site, ["sales-eu@example.org", "sales+eu@localhost", "sales@internal"], "", REFUSED);
  await expectAll(site, ["SALES+Public@example.org", "sales@example.com"], "", DUNNO);
});

test("a listed mailbox that is missing is refused like a hidden one, with a warning at the start", async () => {
  const site = await listen({ ...SALES, postfix: { addresses: { "old@example.org": "Old" } } });
  expect(await site.ask("old@example.org", "alice")).toBe(REFUSED);
  expect(site.warnings).toMatchObject([{ missing: ["Old"] }]);
});

const FOLDERS = {
  mailboxes: { "Lists/node.js": { anyone: "p" }, "Lists/C++": { anyone: "p" }, Büro: { anyone: "p" }, Hidden: {} },
  postfix: { domains: ["example.org"] },
};
const at = (...locals) => locals.map((local) => `${local}@example.org`);

test("a folder after postuser keeps its case, its dots and its plus signs", async () => {
  const site = await listen({ ...FOLDERS, options: { postuser: "shared" } });
  const open = at("shared+Lists/node.js", "SHARED+Lists/C++", "shared+Büro", "shared+/Lists//C++/");
  await expectAll(site, [...open, ...at("+Hidden", "shared", "sharedx+Hidden")], "", DUNNO);
  const closed = at("shared+Hidden", "shared+Missing", "shared+lists/c++", "shared+Lists", "shared+", "shared+a\tb");
  await expectAll(site, [...closed, "shared+Hidden", "Shared+Hidden@localhost"], "", REFUSED);
});

test("without unixhierarchysep a dot separates a folder's levels", async () => {
  const site = await listen({ ...FOLDERS, options: { unixhierarchysep: false } });
  await expectAll(site, at("+Lists.node^js", "+Lists.C++"), "", DUNNO);
  await expectAll(site, at("+Lists/C++", "+Lists.node.js", "+Hidden"), "", REFUSED);
});

test("under virtdomains a folder is its domain's, and the boundary holds", async () => {
  const site = await listen({
    options: { virtdomains: "userid", defaultdomain: "example.org" },
    mailboxes: {
      Sales: { alice: "p", "eve@example.net": "p" },
      "Sales@example.net": { alice: "p", "eve@example.net": "p" },
      "Open@example.net": { anyone: "p" },
    },
    postfix: { addresses: { "sales@example.net": "Sales@example.net" } },
  });
  for (const login of ["alice", "alice@example.org"]) {
    await expectAll(site, ["+Sales@example.org", "+Open@EXAMPLE.NET", "+Sales@example.com"], login, DUNNO);
    await expectAll(site, ["+Sales@example.net", "sales@example.net", "+Open@example.org"], login, REFUSED);
  }
  await expectAll(site, ["+Sales@example.net", "sales@example.net"], "eve@example.net", DUNNO);
  await expectAll(site, ["+Sales@example.org", "+Open@example.net@example.org"], "eve@example.net", REFUSED);
});

test("a login that no user can have is the anonymous user", async () => {
  const site = await listen(SALES);
  for (const login of ["group:sales", "anyone", "-bob", "anonymous", "a/b", "alice\0", " alice", "x".repeat(600)]) {
    expect(await site.ask("sales@example.org", login)).toBe(REFUSED);
    expect(await site.ask("info@example.org", login)).toBe(DUNNO);
  }
  expect(await site.ask("sales@example.org", "", { helo_name: "x\rsasl_username=alice" })).toBe(REFUSED);
});

test("network rules see the client's address, and an unknown one is outside", async () => {
  const map = `[[acl."mailbox/*/Sales"]]
allow = false
privileges = ["post"]
criteria.Not = { Identity = { MachineSet = ["10.1.0.0/16", "2001:db8::/32", "127.0.0.1"] } }`;
  const site = await listen({ ...SALES, ...withPolicy(map) });
  const from = (client_address) => site.ask("sales@example.org", "alice", { client_address });
  for (const inside of ["10.1.2.3", "::ffff:10.1.2.3", "2001:DB8::1"]) expect(await from(inside)).toBe(DUNNO);
  for (const outside of ["10.2.0.1", "fe80::1%eth0", "unknown", "", undefined, "010.1.2.3"]) {
    expect(await from(outside)).toBe(REFUSED);
  }
});

test("only RCPT is decided", async () => {
  const site = await listen(SALES);
  const during = (protocol_state) => site.ask("sales@example.org", "", { protocol_state });
  for (const state of ["CONNECT", "MAIL", "VRFY", "DATA", "END-OF-MESSAGE"]) expect(await during(state)).toBe(DUNNO);
  for (const state of ["rcpt", undefined]) expect(await during(state)).toBe(REFUSED);
});

test("an outage defers, also for a missing folder, and is logged once", async () => {
  const site = await listen(SALES);
  vi.spyOn(asDirectory(site.service), "user").mockRejectedValue(new MailrightsError("unavailable", "ldap1 is down"));
  await expectAll(site, at("sales", "+Sales", "+Missing", "info"), "alice", DEFERRED);
  await expectAll(site, ["bob@example.org", "sales@example.com"], "alice", DUNNO);
  expect(await site.ask("info@example.org")).toBe(DUNNO);
  expect(site.warnings).toMatchObject([{ message: "cannot answer", error: "ldap1 is down" }]);
});

test("the peer has a trusted host's permissions and no more", async () => {
  const map = `[[acl."service/*/Info"]]
allow = false
privileges = ["RIGHTS_QUERY"]
identity.Group = "mailrights:trusted-ip"`;
  const site = await listen({ ...SALES, ...withPolicy(map) });
  expect(await site.ask("sales@example.org", "alice")).toBe(DUNNO);
  expect(await site.ask("info@example.org", "alice")).toBe(DEFERRED);
  expect(site.warnings).toMatchObject([{ error: expect.stringContaining("RIGHTS_QUERY") }]);
});

test("a refusal goes to accounting, with the client's login and address", async () => {
  const site = await listen({ ...SALES, options: { accounting: { log_dir: "log" } } });
  await site.ask("sales@example.org", "bob");
  await until(() => recordsIn(join(site.dir, "log")).length > 0);
  expect(recordsIn(join(site.dir, "log"))).toMatchObject([
    {
      target_resource: "mailbox/internal/Sales",
      privilege: "post",
      access: "Deny",
      rule: { origin: "-bob p" },
      auth_info: { peer_address: "192.0.2.7", identities: [{ identity: "bob" }] },
    },
  ]);
});
