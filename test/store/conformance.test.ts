// What the contract promises, of both stores.
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { verify } from "../../src/store/backup/verify.js";
import { until } from "../support/processes.js";
import { describeEachStore, everythingIn, rowsOf } from "./stores.js";

const RECORD = { actor: "alice", proxy: null, address: "::1", via: "imap", action: "acl set" };
const edit = (key, before, after, scope = "") => ({ kind: "mailbox", scope, key, before, after });
const many = (count, prefix = "m") => Array.from({ length: count }, (_, i) => edit(`${prefix}${i}`, null, `u${i}\tlr`));

/** One transaction, with a change for each list of edits. */
function commit(store, lists, time = 1000) {
  return store.write(async (transaction) => {
    let { revision } = transaction;
    for (const edits of lists) await transaction.append({ ...RECORD, revision: ++revision, time }, edits);
  });
}

describeEachStore("the store's contract", (newSite) => {
  test("a new store is empty, also when several processes create it at once", async () => {
    const site = await newSite();
    for (const store of await Promise.all([site.store(), site.store(), site.store()])) {
      expect(store.head()).toBe(0);
      expect(await everythingIn(store)).toEqual({ rows: [], changes: [], edits: [] });
    }
  });

  test("rows and history come back as written, after a reopening", async () => {
    const site = await newSite();
    const first = await site.store();
    const lists = [
      [edit("a", null, "x\tl"), edit("b", null, "")],
      [edit("a", "x\tl", null)],
      [edit("a", null, "y\tr")],
    ];
    await commit(first, lists, 1_800_000_000_123);
    expect(first.head()).toBe(3);
    await first.close();
    const store = await site.store();
    expect(await rowsOf(store)).toEqual(['["mailbox","","a","y\\tr"]', '["mailbox","","b",""]']);
    expect(await store.edits(0, 3)).toEqual(lists.flat());
    expect(await store.edits(1, 2)).toEqual(lists[1]);
    expect(await store.edits(3, 3)).toEqual([]);
    expect(await store.changes({ before: 3, limit: 1 })).toEqual([{ ...RECORD, revision: 2, time: 1_800_000_000_123 }]);
  });

  test("any text stays as it is, and keys that only look alike stay apart", async () => {
    const store = await (await newSite()).store();
    const longest = fc.sample(fc.integer({ min: 0x4e00, max: 0x9fff }), 1024).map((code) => String.fromCharCode(code));
    const awkward = [
      "NULL",
      "null",
      "'; --",
      '"\\',
      "\\u0000",
      "$1",
      "{a,b}",
      "\ufeffa",
      "a",
      "A",
      "a ",
      "é",
      "e\u0301",
    ];
    const random = fc.sample(fc.string({ unit: "binary", minLength: 1 }), 200).filter((text) => !text.includes("\0"));
    const texts = [...new Set([...awkward, longest.join(""), ...random])];
    const edits = [
      ...texts.map((text) => edit(text, null, text, text)),
      edit("bc", null, "1", "a"),
      edit("c", null, "2", "ab"),
    ];
    await commit(store, [edits]);
    expect(await store.edits(0, 1)).toEqual(edits);
    expect(await rowsOf(store)).toEqual(edits.map((e) => JSON.stringify([e.kind, e.scope, e.key, e.after])).sort());
  });

  test("random transactions agree with a model", async () => {
    const store = await (await newSite()).store();
    const model = new Map();
    const writes = fc.dictionary(fc.constantFrom(..."abcde"), fc.constantFrom(null, "", "x", "y"), { minKeys: 1 });
    for (const changes of fc.sample(fc.array(writes, { minLength: 1, maxLength: 4 }), 40)) {
      const apply = ([key, after]) => {
        const made = edit(key, model.get(key) ?? null, after);
        if (after === null) model.delete(key);
        else model.set(key, after);
        return made;
      };
      await commit(
        store,
        changes.map((change) => Object.entries(change).map(apply)),
      );
      expect(await rowsOf(store)).toEqual([...model].map((row) => JSON.stringify(["mailbox", "", ...row])).sort());
    }
    expect(await verify(store.dump(), "it")).toMatchObject({ revision: store.head(), mailboxes: model.size });
  });

  test("nothing shows before the commit, and work that rejects leaves nothing", async () => {
    const store = await (await newSite()).store();
    const writing = store.write(async (transaction) => {
      await transaction.append({ ...RECORD, revision: 1, time: 0 }, many(2500));
      expect(await everythingIn(store)).toEqual({ rows: [], changes: [], edits: [] });
      throw new Error("thought better of it");
    });
    await expect(writing).rejects.toThrow("thought better of it");
    await commit(store, [many(1)]);
    expect(await rowsOf(store)).toHaveLength(1);
  });

  test("processes take turns, and each finds the last one's revision", async () => {
    const site = await newSite();
    const stores = [await site.store(), await site.store(), await site.store()];
    const seen = [];
    const step = async (transaction) => {
      const { revision } = transaction;
      seen.push(revision);
      await sleep(1);
      const edits = [edit("count", revision ? String(revision) : null, String(revision + 1))];
      await transaction.append({ ...RECORD, revision: revision + 1, time: 0 }, edits);
    };
    await Promise.all(Array.from({ length: 30 }, (_, i) => stores[i % 3].write(step)));
    expect(seen).toEqual([...Array(30).keys()]);
    expect(await rowsOf(stores[0])).toEqual(['["mailbox","","count","30"]']);
  });

  test("a change waits for the lock only so long, and a holder that is slow keeps it", async () => {
    const site = await newSite({ database_timeout: "2s" });
    const [holder, waiter] = [await site.store(), await site.store()];
    await holder.write(async (transaction) => {
      await expect(commit(waiter, [many(1)])).rejects.toThrow(/is locked/);
      await sleep(500);
      await transaction.append({ ...RECORD, revision: 1, time: 0 }, many(1, "held"));
    });
    await commit(waiter, [many(1)]);
    expect(waiter.head()).toBe(2);
  });

  test("another process hears of a change, at the latest when the writer has closed", async () => {
    const site = await newSite();
    const other = await site.store();
    let heard = 0;
    other.watch(() => (heard = other.head()));
    for (let revision = 1; revision <= 5; revision++) {
      const writer = await site.store();
      await commit(writer, [many(1, `r${revision}`)]);
      await writer.close();
      expect(other.head()).toBe(revision);
    }
    await until(() => heard === 5);
  });

  test("a snapshot and a dump are of one revision, whatever is committed meanwhile", async () => {
    const store = await (await newSite()).store();
    await commit(store, [many(6000)]);
    let writing;
    let rows = 0;
    const revision = await store.snapshot(() => {
      rows++;
      writing ??= commit(store, [many(10, "z")]);
    });
    await writing;
    expect([revision, rows]).toEqual([1, 6000]);
    async function* disturbed() {
      for await (const page of store.dump()) {
        await commit(store, [many(1, `z${store.head()}-`)]);
        yield page;
      }
    }
    expect(await verify(disturbed(), "it")).toEqual({ revision: 2, mailboxes: 6010, changes: 2 });
  });

  test("pruning drops old history of any size, but no row, nothing after a newer change, and not the last", async () => {
    const store = await (await newSite()).store();
    await commit(store, [many(6000), ...many(1200, "n").map((each) => [each])], 10);
    await commit(store, [many(1, "newer")], 30);
    await commit(store, [many(1, "clock went back"), many(1, "last")], 10);
    await store.prune(20);
    expect((await store.changes({ limit: 10 })).map(({ revision }) => revision)).toEqual([1204, 1203, 1202]);
    expect(await store.edits(1200, 1204)).toBeUndefined();
    expect(await store.edits(1201, 1204)).toHaveLength(3);
    await store.prune(Date.now());
    expect(await verify(store.dump(), "it")).toEqual({ revision: 1204, mailboxes: 7203, changes: 1 });
  });

  test("replace is all or nothing", async () => {
    const [source, target] = [await (await newSite()).store(), await (await newSite()).store()];
    await commit(source, [many(2500)]);
    await commit(target, [many(3, "old"), many(3, "older")]);
    const before = await everythingIn(target);
    async function* cutShort() {
      yield* source.dump();
      throw new Error("cut short");
    }
    await expect(target.replace(cutShort())).rejects.toThrow("cut short");
    expect(await everythingIn(target)).toEqual(before);
    await target.replace(source.dump());
    expect(target.tip()).toEqual(source.tip());
    expect(await everythingIn(target)).toEqual(await everythingIn(source));
  });

  test("a closed store is unavailable", async () => {
    const store = await (await newSite()).store();
    await store.close();
    for (const use of [
      () => store.head(),
      () => store.confirm(),
      () => rowsOf(store),
      () => commit(store, [many(1)]),
    ]) {
      await expect(async () => use()).rejects.toMatchObject({ code: "unavailable" });
    }
  });
});
