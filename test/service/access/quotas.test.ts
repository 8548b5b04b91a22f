import { expect, onTestFinished, test, vi } from "vitest";
import { setAcl, setAcls } from "../../../src/service/acl/set.js";
import { createMailbox } from "../../../src/service/mailboxes/create.js";
import { deleteMailbox } from "../../../src/service/mailboxes/delete.js";
import { renameMailbox } from "../../../src/service/mailboxes/rename.js";
import { subscribe, unsubscribe } from "../../../src/service/mailboxes/subscribe.js";
import { openSite } from "../../support/service.js";

const ALL = "lrswipkxtea";
const over = (key) => ({ code: "limit", message: expect.stringContaining(`quota.${key}`) });

async function open(quota, more = {}) {
  const mailboxes = { "user/alice": { alice: ALL }, "user/bob": { bob: ALL }, ...more };
  const site = await openSite({ users: ["alice", "bob"], mailboxes, options: { quota } });
  onTestFinished(() => site.close());
  const { service } = site;
  const [alice, bob, admin] = await Promise.all(["alice", "bob", "admin"].map((user) => site.as(user)));
  const grant = (actor, mailbox, identifier, letters, options) =>
    setAcl(service, actor, mailbox, { identifier, mode: "set", rights: service.notation.parse(letters) }, options);
  return { service, alice, bob, admin, grant };
}

test("an owner's mailboxes are counted, and an admin may add more", async () => {
  const { service, alice, bob, admin } = await open({ mailboxes: 4 });
  await expect(createMailbox(service, alice, "user/alice/a/b/c/d")).rejects.toMatchObject(over("mailboxes"));
  expect(service.site.mailboxes.get("user/alice/a")).toBeUndefined();
  await createMailbox(service, alice, "user/alice/a/b/c");
  await expect(createMailbox(service, alice, "user/alice/e")).rejects.toMatchObject(over("mailboxes"));
  await createMailbox(service, bob, "user/bob/e");

  await createMailbox(service, admin, "user/alice/e");
  await renameMailbox(service, alice, "user/alice/e", "user/alice/f");
  await expect(renameMailbox(service, alice, "user/alice/f", "user/alice/g/h")).rejects.toMatchObject(
    over("mailboxes"),
  );
  await deleteMailbox(service, alice, "user/alice/f");
});

test("a level that only holds its children counts too", async () => {
  const { service, alice } = await open({ mailboxes: 4 }, { "user/alice/a/b/c": { alice: ALL } });
  await expect(createMailbox(service, alice, "user/alice/e")).rejects.toMatchObject(over("mailboxes"));
});

test("a shared folder has the quota of one owner, whoever fills it", async () => {
  const { service, alice, bob } = await open({ mailboxes: 2 }, { Team: { alice: ALL, bob: ALL } });
  await createMailbox(service, alice, "Team/a");
  await expect(createMailbox(service, bob, "Team/b")).rejects.toMatchObject(over("mailboxes"));
});

test("ACLs over the quota can be cut down, and an admin can still bar someone", async () => {
  const { alice, admin, grant } = await open({ acl_text: 20 }, { "user/alice/a": { alice: ALL, bob: "lrs" } });
  await expect(grant(alice, "user/alice", "bob", "l")).rejects.toMatchObject(over("acl_text"));
  await expect(grant(alice, "user/alice", "bob", "l", { dryRun: true })).rejects.toMatchObject(over("acl_text"));
  expect((await grant(alice, "user/alice/a", "bob", "l")).edits).toHaveLength(1);
  expect((await grant(admin, "user/alice/a", "-bob", "lrs")).edits).toHaveLength(1);
});

test("subscriptions are counted", async () => {
  const { service, alice } = await open({ subscriptions: 1 }, { "user/alice/a": { alice: ALL } });
  await subscribe(service, alice, "user/alice");
  await subscribe(service, alice, "user/alice");
  await expect(subscribe(service, alice, "user/alice/a")).rejects.toMatchObject(over("subscriptions"));
  await unsubscribe(service, alice, "user/alice");
  await subscribe(service, alice, "user/alice/a");
});

test("a user who has changed too much can only revoke, until the hour is over", async () => {
  const { alice, bob, grant } = await open({ history_per_hour: 400 });
  for (let i = 0; i < 5; i++) await grant(alice, "user/alice", "bob", "l", { dryRun: true });
  await grant(alice, "user/alice", "bob", "l");
  await grant(alice, "user/alice", "bob", "lr");
  await expect(grant(alice, "user/alice", "bob", "lrs")).rejects.toMatchObject(over("history_per_hour"));
  await grant(alice, "user/alice", "bob", "");
  await grant(bob, "user/bob", "alice", "l");

  const now = performance.now.bind(performance);
  vi.spyOn(performance, "now").mockImplementation(() => now() + 3_600_001);
  onTestFinished(() => vi.restoreAllMocks());
  await vi.waitFor(() => grant(alice, "user/alice", "bob", "lrs"), { timeout: 30_000 });
});

test("long names use up the quotas of mailboxes and subscriptions sooner", async () => {
  const long = (letter) => `Team/${letter.repeat(300)}`;
  const { service, alice } = await open(
    { mailboxes: 5, subscriptions: 5 },
    { [long("a")]: { alice: "l" }, [long("b")]: { alice: "l" } },
  );
  await createMailbox(service, alice, `user/alice/${"a".repeat(300)}`);
  await expect(createMailbox(service, alice, `user/alice/${"b".repeat(300)}`)).rejects.toMatchObject(over("mailboxes"));
  await createMailbox(service, alice, "user/alice/b");
  await expect(renameMailbox(service, alice, "user/alice/b", `user/alice/${"b".repeat(300)}`)).rejects.toMatchObject(
    over("mailboxes"),
  );
  await subscribe(service, alice, long("a"));
  await expect(subscribe(service, alice, long("b"))).rejects.toMatchObject(over("subscriptions"));
});

test("an ACL with too many entries takes no more, but its entries can be changed", async () => {
  const { alice, admin, grant } = await open({ entries: 2 });
  await grant(alice, "user/alice", "bob", "l");
  await expect(grant(alice, "user/alice", "carol", "l")).rejects.toMatchObject(over("entries"));
  await grant(admin, "user/alice", "-carol", "l");
  await grant(alice, "user/alice", "bob", "lr");
});

test("one change shares or moves only so many mailboxes, and revokes or deletes any number", async () => {
  const tree = Object.fromEntries(["T", "T/a", "T/b"].map((path) => [`user/alice/${path}`, { alice: ALL, bob: "l" }]));
  const { service, alice, admin } = await open({ change_size: 2 }, tree);
  const share = (actor, rights) =>
    setAcls(service, actor, { mailbox: "user/alice/T", recursive: true }, [{ identifier: "bob", mode: "set", rights }]);
  await expect(share(alice, 3)).rejects.toMatchObject(over("change_size"));
  await expect(renameMailbox(service, alice, "user/alice/T", "user/alice/U")).rejects.toMatchObject(
    over("change_size"),
  );
  expect((await share(admin, 3)).edits).toHaveLength(3);
  expect((await share(alice, 0)).edits).toHaveLength(3);
  expect((await deleteMailbox(service, alice, "user/alice/T", { recursive: true })).edits).toHaveLength(3);
});
