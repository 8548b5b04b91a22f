import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { MailrightsError } from "../../../src/runtime/errors.js";
import { CyrusServer } from "../../../src/servers/cyrus/server.js";
import { DovecotServer } from "../../../src/servers/dovecot/server.js";
import { asDirectory, fill } from "../../support/service.js";
import { describeServers, startPair } from "./pair.js";

const ALL = "lrswipkxtean";
const BOX = "user/alice/Box";
const POLICY = `[[acl."mailbox/*/${BOX}"]]
allow = false
privileges = ["write"]
identity.Individual = "bob"

[[acl."mailbox/*/${BOX}"]]
allow = true
privileges = ["lookup", "insert"]
identity.Individual = "bob"`;

describeServers("entries that change there", (kind) => {
  const { prototype } = kind === "Cyrus" ? CyrusServer : DovecotServer;
  let pair;
  const store = (acl, name = BOX) => fill(pair.service, { mailboxes: { [name]: { alice: ALL, ...acl } } });
  const stored = (name = BOX) => pair.entries(name).filter((entry) => entry !== `alice ${ALL}`);
  async function begin(acl, remote_changes) {
    pair.configure();
    await store(acl);
    await pair.sync();
    pair.configure({ remote_changes });
  }
  beforeAll(async () => {
    pair = await startPair(kind, {
      users: ["alice", "bob", "carol"],
      options: { admins: [], policy: { maps: [{ key_data: POLICY }] } },
      mailboxes: { "user/alice": { alice: ALL } },
      groups: { staff: ["carol"] },
    });
  });
  afterEach(() => vi.restoreAllMocks());
  afterAll(() => pair?.close());

  test("overwrite reports the drift and puts it back", async () => {
    await begin({}, "overwrite");
    await pair.act("alice", "SETACL Box carol lr");
    const { actions } = await pair.sync();
    expect(actions).toEqual([
      { on: "server", action: "set", mailbox: BOX, identifier: "carol", before: "lr", after: "", drift: true },
      { on: "server", action: "kick", identifier: "carol" },
    ]);
    expect(stored()).toEqual([]);
    expect(await pair.rightsThere("carol", BOX)).toBe("");
  });

  test("adopt stores the letters that changed, and none of a policy's or a group's", async () => {
    await begin({ "group:staff": "lr" }, "adopt");
    await pair.act("alice", "SETACL Box bob lirw", "CREATE Box/New", "SETACL Box/New admin l");
    await pair.sync();
    expect(stored()).toEqual(["bob r", "group:staff lr"]);
    expect(stored(`${BOX}/New`)).toEqual(["admin l", "bob r", "group:staff lr"]);
    expect(await pair.rightsThere("bob", BOX)).toBe("lri");
    await pair.expectAgreement(["alice", "bob", "carol"]);
    expect((await pair.sync()).actions).toEqual([]);
    await pair.act("alice", "DELETE Box/New");
  });

  test("adopt takes a removal, but not that of a policy's negative entry", async () => {
    await begin({ bob: "rw", carol: "lr" }, "adopt");
    const prefix = kind.endsWith("overrides") ? "!$u:" : "";
    await pair.act("alice", `DELETEACL Box ${prefix}carol`, `DELETEACL Box -${prefix}bob`);
    await pair.sync();
    expect(stored()).toEqual(["bob rw"]);
    expect(await pair.rightsThere("bob", BOX)).toBe("lri");
  });

  test("adopt does not undo a revocation here, nor trust someone who has lost the admin right", async () => {
    await begin({ carol: "lr" }, "adopt");
    await pair.act("alice", "SETACL Box carol lrs");
    await store({});
    expect((await pair.sync()).findings).toMatchObject([{ kind: "not-adopted" }]);
    expect(stored()).toEqual([]);

    await begin({ carol: "lra" }, "adopt");
    await pair.act("carol", `SETACL "${pair.nameFor("carol", BOX)}" anyone lr`);
    await store({});
    await pair.sync();
    expect(stored()).toEqual([]);
    expect(await pair.rightsThere("carol", BOX)).toBe("");
  });

  test("adopt takes no grant while someone holds the admin right for a time", async () => {
    await begin({}, "adopt");
    expect((await pair.cli("acl", "set", BOX, "carol", "lra", "--until", "1h")).stdout).toContain(
      "only while sync runs",
    );
    await pair.sync();
    await pair.act("carol", `SETACL "${pair.nameFor("carol", BOX)}" bob lir`);
    expect((await pair.sync()).findings).toMatchObject([
      { kind: "not-adopted", message: expect.stringMatching(/for a time/) },
    ]);
    expect(await pair.rightsThere("bob", BOX)).toBe("li");
  });

  test("it takes away everywhere before it grants, and resumes without adopting its own half-done work", async () => {
    await store({}, "user/alice/Also");
    await begin({ carol: "lr" }, "adopt");
    await store({ carol: "lr", admin: "l" }, "user/alice/Also");
    await store({ carol: "l", admin: "lr" });
    const { write } = prototype;
    const steps = [];
    const spy = vi.spyOn(prototype, "write").mockImplementation(async function (place, step, current) {
      if (place.path.includes("probe")) return write.call(this, place, step, current);
      if (steps.length === 2) throw new MailrightsError("unavailable", "Lost the server.");
      steps.push((step.after ?? 0) & ~(step.before ?? 0) ? "grant" : "take");
      return write.call(this, place, step, current);
    });
    await expect(pair.sync()).rejects.toThrow("Lost the server");
    expect(steps).toEqual(["take", "grant"]);
    spy.mockRestore();

    const { revision } = pair.service.replica;
    await pair.sync();
    expect(pair.service.replica.revision).toBe(revision);
    await pair.expectAgreement(["admin", "carol"]);
  });

  test("a server that hangs up once is visited again", async () => {
    await begin({ carol: "lr" }, "overwrite");
    await store({});
    vi.spyOn(prototype, "read").mockRejectedValueOnce(new MailrightsError("unavailable", "Lost the server."));
    await pair.sync();
    expect(await pair.rightsThere("carol", BOX)).toBe("");
  });

  test("a directory that is down stops the push", async () => {
    await begin({}, "overwrite");
    await store({ anyone: "lr", "-group:staff": "r" });
    const write = vi.spyOn(prototype, "write");
    const down = () => Promise.reject(new MailrightsError("unavailable", "The directory is down."));
    vi.spyOn(pair.service.mechanism, "members").mockImplementation(down);
    vi.spyOn(asDirectory(pair.service), "user").mockImplementation(down);
    await expect(pair.sync()).rejects.toMatchObject({ code: "unavailable" });
    expect(write).not.toHaveBeenCalled();
  });

  test("an empty or partial listing deletes nothing, and a mailbox that comes back has its ACL", async () => {
    await begin({ "-carol": "r" }, "overwrite");
    const { list } = prototype;
    const before = pair.service.site.mailboxes.size;
    vi.spyOn(prototype, "list").mockResolvedValue([]);
    await pair.sync();
    vi.spyOn(prototype, "idOf").mockResolvedValue(undefined);
    expect((await pair.sync()).findings.map(({ kind }) => kind)).toEqual(Array(before).fill("missing"));
    expect(pair.service.site.mailboxes.size).toBe(before);
    vi.restoreAllMocks();
    expect((await pair.sync()).findings).toEqual([]);

    vi.spyOn(prototype, "idOf").mockResolvedValue(undefined);
    vi.spyOn(prototype, "list").mockImplementation(async function (store) {
      return (await list.call(this, store)).filter(({ path }) => !path.endsWith("Box"));
    });
    await pair.sync();
    expect(pair.entries(BOX)).toBeUndefined();
    vi.restoreAllMocks();
    await pair.sync();
    expect(stored()).toEqual(["-carol r"]);
  });

  test("no entry locks the sync out", async () => {
    await begin({ "-anyone": ALL, "-mailrights": ALL }, "overwrite");
    await store({ carol: "lr" });
    expect((await pair.sync()).findings).toEqual([]);
    expect(await pair.rightsThere("carol", BOX)).toBe("lr");
  });
});
