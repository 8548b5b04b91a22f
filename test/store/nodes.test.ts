// Several processes on one store, each with the site in memory.
import { expect, test } from "vitest";
import { change } from "../../src/service/access/change.js";
import { myRights } from "../../src/service/acl/my-rights.js";
import { setAcl, setAcls } from "../../src/service/acl/set.js";
import { signIn } from "../../src/service/auth/sign-in.js";
import { setMembership } from "../../src/service/directory/memberships.js";
import { importSource } from "../../src/service/import/import.js";
import { until } from "../support/processes.js";
import { fill, SYSTEM } from "../support/service.js";
import { describeEachStore, memoryOf, rowsOf } from "./stores.js";

const grant = (node, actor, mailbox, identifier, letters, mode = "set") =>
  setAcl(node, actor, mailbox, { identifier, mode, rights: node.notation.parse(letters) });
const as = (node, user) => signIn(node, { user, source: "test" }, { peer: { address: "127.0.0.1", protocol: "imap" } });
const mailboxes = (count, prefix, acl = { alice: "lr" }) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`${prefix}${i}`, acl]));

/** A node that hears nothing until `hear()`, as behind a broken link or while it is paused. */
async function deafNode(site) {
  const node = await site.node();
  const tip = node.store.tip();
  node.store.tip = () => tip;
  return { node, hear: () => delete node.store.tip };
}

describeEachStore("several nodes", (newSite) => {
  test("no update is lost when all change one ACL", async () => {
    const site = await newSite();
    const nodes = [await site.node(), await site.node(), await site.node()];
    await nodes[1].replica.reach((await fill(nodes[0], { mailboxes: { Shared: {} } })).revision);
    await nodes[2].replica.reach(1);
    await Promise.all(Array.from({ length: 90 }, (_, i) => grant(nodes[i % 3], SYSTEM, "Shared", `u${i}`, "lr")));
    for (const node of nodes) {
      await node.replica.reach(91);
      expect(node.site.mailboxes.get("Shared").acl.entries).toHaveLength(90);
    }
  });

  test("a change is refused only after catching up", async () => {
    const site = await newSite({ admins: ["group:admins"] });
    const a = await site.node();
    const { node: b } = await deafNode(site);
    const alice = await as(b, "alice");
    const csv = (rows) => ({ name: "rows", read: () => [Buffer.from(`mailbox,identifier,rights\n${rows}\n`)] });
    await fill(a, { mailboxes: { One: { alice: "la" } } });
    await grant(b, alice, "One", "bob", "r");
    await fill(a, { mailboxes: { Two: { alice: "la" } } });
    await setAcls(b, alice, { mailbox: "Two", recursive: true }, [{ identifier: "bob", mode: "set", rights: 1 }]);
    await fill(a, { groups: { admins: ["alice"] } });
    await importSource(b, alice, csv("Three,bob,r"));
    expect(["One", "Two", "Three"].map((name) => b.site.mailboxes.get(name).acl.rightsOf("bob"))).toEqual([2, 1, 2]);
  });

  const revocations = {
    "an entry": (node, on) => grant(node, SYSTEM, "Shared", "group:staff", on ? "la" : "l"),
    "a membership": (node, on) =>
      setMembership(node, SYSTEM, { group: "group:staff", members: ["alice"], present: on }),
  };
  test.for(Object.keys(revocations))("no change is allowed by %s that another node has revoked", async (what) => {
    const site = await newSite();
    const a = await site.node();
    await fill(a, { mailboxes: { Shared: { "group:staff": "la" } }, groups: { staff: ["alice"] } });
    const b = await site.node();
    const alice = await as(b, "alice");
    let refused = 0;
    for (let round = 0; round < 15; round++) {
      await b.replica.reach((await revocations[what](a, true)).revision);
      await grant(b, alice, "Shared", `early${round}`, "r");
      // B has passed its own first check by the time that A, which holds the lock, commits.
      const racing = [];
      const write = a.store.write.bind(a.store);
      a.store.write = (work) =>
        write((transaction) => {
          racing.push(grant(b, alice, "Shared", `late${round}`, "r").catch((error) => error));
          return work(transaction);
        });
      await revocations[what](a, false);
      delete a.store.write;
      for (const result of await Promise.all(racing)) if (/denied|nonexistent/.test(result.code)) refused++;
    }
    expect(refused).toBe(15);
    expect((await rowsOf(a.store)).join()).not.toContain("late");
  });

  test("concurrent changes share commits, and a refused one spoils no other", async () => {
    const node = await (await newSite()).node();
    await fill(node, { mailboxes: mailboxes(50, "m") });
    let commits = 0;
    const write = node.store.write.bind(node.store);
    node.store.write = (work) => ++commits && write(work);
    const refusal = change(node, SYSTEM, { action: "acl set", only: "none" }, () => Promise.reject(new Error("no")));
    const changes = Array.from({ length: 50 }, (_, i) => grant(node, SYSTEM, `m${i}`, "bob", "l"));
    await expect(refusal).rejects.toThrow("no");
    expect(new Set((await Promise.all(changes)).map(({ revision }) => revision)).size).toBe(50);
    expect(commits).toBeLessThan(5);
    expect(await memoryOf(node)).toEqual(await rowsOf(node.store));
  });

  test("a node reaches a revision that it has not heard of, and refuses one that nobody made", async () => {
    const site = await newSite();
    const [a, b] = [await site.node(), await site.node()];
    for (let i = 0; i < 20; i++) {
      await b.replica.reach((await fill(a, { mailboxes: { [`m${i}`]: {} } })).revision);
      expect(b.site.mailboxes.size).toBe(i + 1);
    }
    await expect(b.replica.reach(21)).rejects.toMatchObject({ code: "unavailable" });
    expect(await memoryOf(b)).toHaveLength(20);
  });

  test("a node catches up over a gap that is longer than the history", async () => {
    const site = await newSite();
    const a = await site.node();
    await fill(a, { mailboxes: mailboxes(3, "m"), groups: { staff: ["alice", "bob"] } });
    const { node: b, hear } = await deafNode(site);
    const heard = [];
    b.replica.follow((edits) => heard.push(edits));
    await setMembership(a, SYSTEM, { group: "group:staff", members: ["bob"], present: false });
    await change(a, SYSTEM, { action: "mailbox delete" }, ({ draft }) => draft.setAcl(a.names.parse("m0"), undefined));
    await grant(a, SYSTEM, "m1", "alice", "");
    await a.store.prune(Date.now() + 1);
    hear();
    await until(() => b.replica.revision === 4);
    expect(await memoryOf(b)).toEqual(await rowsOf(a.store));
    expect(heard).toEqual([undefined]);
  });

  test.for([1, 2, 5])("a node at revision 2 reloads when another history, at %i, takes its place", async (revision) => {
    const [site, other] = [await newSite(), await (await newSite()).node()];
    const a = await site.node();
    await fill(a, { mailboxes: mailboxes(2, "ours"), groups: { staff: ["alice"] } });
    await fill(a, { mailboxes: mailboxes(2, "more") });
    for (let i = 0; i < revision; i++) await fill(other, { mailboxes: mailboxes(2, `theirs${i}-`) });
    const { node: b, hear } = await deafNode(site);
    const restorer = await site.store();
    await restorer.replace(other.store.dump());
    await restorer.close();
    expect(await memoryOf(a)).toEqual(await rowsOf(other.store));
    // B finds out under the write lock.
    const writing = change(b, SYSTEM, { action: "mailbox create" }, ({ draft }) => draft.setMember("new", "bob", true));
    hear();
    expect((await writing).revision).toBe(revision + 1);
    expect(await memoryOf(b)).toEqual(await rowsOf(a.store));
  });

  test("no read sees half of a large change that swaps a membership for entries", async () => {
    const site = await newSite();
    const a = await site.node();
    await fill(a, { mailboxes: mailboxes(20_000, "m", { alice: "l" }), groups: { staff: ["alice"] } });
    const b = await site.node();
    const seen = new Set();
    const watch = async (node) => {
      const alice = await as(node, "alice");
      while (node.replica.revision < 2) {
        for (const name of ["m0", "m19999"]) seen.add(node.notation.format(await myRights(node, alice, name)));
        await new Promise(setImmediate);
      }
    };
    const swap = change(a, SYSTEM, { action: "import" }, ({ draft }) => {
      for (const { path } of a.site.mailboxes.all())
        draft.write({ kind: "mailbox", scope: "", key: path }, "alice\tl\ngroup:staff\tr");
      draft.setMember("staff", "alice", false);
    });
    await Promise.all([watch(a), watch(b), swap]);
    expect([...seen]).toEqual(["l"]);
  });

  test.for(["a\0b", "half \ud83d"])("text that would not read back is refused: %j", async (text) => {
    const node = await (await newSite()).node();
    const subscribing = change(node, SYSTEM, { action: "subscribe" }, ({ draft }) =>
      draft.setSubscription("alice", text, true),
    );
    await expect(subscribing).rejects.toMatchObject({ code: "invalid" });
    expect(node.store.head()).toBe(0);
  });

  test("a durable change is acknowledged even if a follower throws", async () => {
    const node = await (await newSite()).node();
    node.replica.follow(() => {
      throw new Error("a bug");
    });
    expect((await fill(node, { mailboxes: { Shared: {} } })).revision).toBe(1);
  });
});
