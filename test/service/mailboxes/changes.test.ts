import { expect, onTestFinished, test } from "vitest";
import { LOOKUP } from "../../../src/mailbox/rights.js";
import { setAcl } from "../../../src/service/acl/set.js";
import { createMailbox } from "../../../src/service/mailboxes/create.js";
import { deleteMailbox } from "../../../src/service/mailboxes/delete.js";
import { renameMailbox } from "../../../src/service/mailboxes/rename.js";
import { openSite, SYSTEM } from "../../support/service.js";

const ALL = "lrswipkxtean";

async function siteWith(description) {
  const site = await openSite(description);
  onTestFinished(site.close);
  return { ...site, names: () => [...site.service.site.mailboxes.all()].map(({ name }) => name).sort() };
}

test("a rename that cannot move every child moves none", async () => {
  const { service, as, names } = await siteWith({ mailboxes: { A: {}, "A/x": {}, "A/y": {}, "B/y": {} } });
  await expect(renameMailbox(service, await as("admin"), "A", "B")).rejects.toMatchObject({ code: "exists" });
  await expect(renameMailbox(service, SYSTEM, "A", "A/x/z")).rejects.toMatchObject({ code: "cannot" });
  await expect(renameMailbox(service, SYSTEM, "A", "x".repeat(1023))).rejects.toThrow(/longer/);
  expect(names()).toEqual(["A", "A/x", "A/y", "B/y"]);
  await renameMailbox(service, SYSTEM, "A", "C/D");
  expect(names()).toEqual(["B/y", "C", "C/D", "C/D/x", "C/D/y"]);
});

test("renaming one's INBOX makes a new mailbox and leaves the INBOX", async () => {
  const { service, as, names } = await siteWith({
    mailboxes: { "user/bob": { bob: ALL }, "user/bob/a": { bob: ALL } },
  });
  await renameMailbox(service, await as("bob"), "user/bob", "user/bob/Old");
  expect(names()).toEqual(["user/bob", "user/bob/Old", "user/bob/a"]);
});

test("only an admin deletes an INBOX, which takes the user's folders with it", async () => {
  const mailboxes = { "user/bob": { bob: ALL, alice: ALL, admin: "x" }, "user/bob/a": {}, "user/bobby": {} };
  const { service, as, names } = await siteWith({ mailboxes });
  await expect(deleteMailbox(service, await as("bob"), "user/bob")).rejects.toMatchObject({ code: "cannot" });
  await expect(deleteMailbox(service, await as("alice"), "user/bob")).rejects.toMatchObject({ code: "denied" });
  await deleteMailbox(service, await as("admin"), "user/bob");
  expect(names()).toEqual(["user/bobby"]);
});

test("deleting an INBOX does not step around a Deny below it", async () => {
  const policy = '[[acl."mailbox/*/user/bob/Legal"]]\nallow = false\nprivileges = ["x"]\nidentity.Any = {}\n';
  const { service, as, names } = await siteWith({
    mailboxes: { "user/bob": { admin: "x" }, "user/bob/Legal": {} },
    options: { policy: { maps: [{ key_data: policy }] } },
  });
  await expect(deleteMailbox(service, await as("admin"), "user/bob")).rejects.toMatchObject({ code: "denied" });
  expect(names()).toEqual(["user/bob", "user/bob/Legal"]);
});

test("a user cannot have a long ACL copied to hundreds of levels at once", async () => {
  const crowd = Object.fromEntries(Array.from({ length: 1000 }, (_, i) => [`someone${i}`, "lr"]));
  const { service, as } = await siteWith({ mailboxes: { "user/bob": crowd } });
  await expect(createMailbox(service, await as("bob"), `user/bob${"/a".repeat(200)}`)).rejects.toMatchObject({
    code: "limit",
  });
});

test("outside IMAP an auditor is refused, not told that there is no such mailbox", async () => {
  const { service, as } = await siteWith({ mailboxes: { A: {} }, logins: ["ops:{PLAIN}pw::::::role=auditor"] });
  for (const [protocol, code] of [
    ["http", "denied"],
    ["imap", "nonexistent"],
  ]) {
    await expect(deleteMailbox(service, await as("ops", { protocol }), "A")).rejects.toMatchObject({ code });
  }
});

test("an admin's recursive delete takes a child that the policy hides from them too", async () => {
  const policy = '[[acl."mailbox/*/A/x"]]\nallow = false\nprivileges = ["l"]\nidentity.Any = {}\n';
  const { service, as, names } = await siteWith({
    mailboxes: { A: {}, "A/x": {} },
    options: { policy: { maps: [{ key_data: policy }] } },
  });
  await deleteMailbox(service, await as("admin", { protocol: "http" }), "A", { recursive: true });
  expect(names()).toEqual([]);
});

test("a child stops a DELETE only if the actor can see it", async () => {
  const { service, as, names } = await siteWith({ mailboxes: { A: { bob: "lx" }, "A/secret": {} } });
  await expect(deleteMailbox(service, SYSTEM, "A")).rejects.toMatchObject({ code: "has-children" });
  await deleteMailbox(service, await as("bob"), "A");
  expect(names()).toEqual(["A/secret"]);
});

test("a Deny on a new name holds, whatever the parent grants", async () => {
  const policy = '[[acl."mailbox/*/A/closed"]]\nallow = false\nprivileges = ["create"]\nidentity.Any = {}\n';
  const { service, as, names } = await siteWith({
    mailboxes: { A: { bob: "lk" } },
    options: { policy: { maps: [{ key_data: policy }] } },
  });
  await expect(createMailbox(service, await as("bob"), "A/closed/x")).rejects.toMatchObject({ code: "denied" });
  await createMailbox(service, await as("bob"), "A/open/x");
  expect(names()).toEqual(["A", "A/open", "A/open/x"]);
});

test("concurrent changes to one ACL lose nothing, and none uses a right that is already revoked", async () => {
  const { service, as } = await siteWith({ mailboxes: { A: { bob: "la" } } });
  const grant = (actor, identifier) => setAcl(service, actor, "A", { identifier, mode: "add", rights: LOOKUP });
  await Promise.all(Array.from({ length: 50 }, (_, i) => grant(SYSTEM, `u${i}`)));
  expect(service.site.mailboxes.get("A").acl.entries).toHaveLength(51);
  const bob = await as("bob");
  const revoking = setAcl(service, SYSTEM, "A", { identifier: "bob", mode: "set", rights: 0 });
  await expect(grant(bob, "late")).rejects.toMatchObject({ code: "nonexistent" });
  await revoking;
});
