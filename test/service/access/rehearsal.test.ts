// An ordinary user's change is planned without the write lock, and planned again under it only if that could differ.
import { expect, onTestFinished, test, vi } from "vitest";
import { setAcl, setAcls } from "../../../src/service/acl/index.js";
import { setMembership } from "../../../src/service/directory/index.js";
import { renameMailbox } from "../../../src/service/mailboxes/index.js";
import { fill, openSite, SYSTEM } from "../../support/service.js";

async function open() {
  const site = await openSite({
    users: ["alice", "bob"],
    groups: { leads: ["alice"] },
    mailboxes: { Team: { "group:leads": "lxka" }, "Team/A": { "group:leads": "lxka" }, Other: {} },
  });
  onTestFinished(() => site.close());
  const { service } = site;
  const alice = await site.as("alice");
  const entry = (identifier, letters) => ({ identifier, mode: "set", rights: service.notation.parse(letters) });
  const share = (letters, options) =>
    setAcls(service, alice, { mailbox: "Team", recursive: true }, [entry("bob", letters)], options);
  /** Makes another change between her rehearsal and her taking of the lock. */
  const meanwhile = (work) => {
    const write = service.writer.write.bind(service.writer);
    vi.spyOn(service.writer, "write").mockImplementationOnce((request) => work().then(() => write(request)));
  };
  const textOf = (name) => service.site.mailboxes.get(name).acl.text;
  return { service, alice, entry, share, meanwhile, textOf };
}

test("a refusal, a dry run and a change with nothing to write never take the lock", async () => {
  const { service, alice, share } = await open();
  const write = vi.spyOn(service.store, "write");
  await expect(renameMailbox(service, alice, "Other", "Team/B")).rejects.toMatchObject({ code: "nonexistent" });
  expect((await share("lr", { dryRun: true })).edits).toHaveLength(2);
  expect((await share("")).edits).toEqual([]);
  expect(write).not.toHaveBeenCalled();
});

test("a change to another tree leaves the plan as it is", async () => {
  const { service, entry, share, meanwhile, textOf } = await open();
  let walks;
  meanwhile(async () => {
    await setAcl(service, SYSTEM, "Other", entry("bob", "l"));
    walks = vi.spyOn(service.site.mailboxes, "locate");
  });
  await share("lr");
  expect(walks).not.toHaveBeenCalled();
  expect(textOf("Team/A")).toBe("group:leads\tlkxa\nbob\tlr");
});

test("what is set in the same tree meanwhile is kept, and a new mailbox there is reached", async () => {
  const { service, share, meanwhile, textOf } = await open();
  meanwhile(() =>
    fill(service, { mailboxes: { Team: { "group:leads": "la", "-bob": "r" }, "Team/B": { alice: "la" } } }),
  );
  await share("lr");
  expect([textOf("Team"), textOf("Team/B")]).toEqual(["group:leads\tla\n-bob\tr\nbob\tlr", "alice\tla\nbob\tlr"]);
});

test.for([
  ["an entry", ({ service, entry }) => setAcl(service, SYSTEM, "Team/A", entry("-alice", "a"))],
  [
    "a group",
    ({ service }) => setMembership(service, SYSTEM, { group: "group:leads", members: ["alice"], present: false }),
  ],
])("a right that is lost meanwhile through %s refuses the change", async ([, revoke]) => {
  const site = await open();
  site.meanwhile(() => revoke(site));
  await expect(site.share("lr")).rejects.toMatchObject({ code: expect.stringMatching(/denied|nonexistent/) });
  expect(site.textOf("Team")).not.toContain("bob");
});

test("an admin's change passes all but one of a user's that wait", async () => {
  const { service, alice, entry } = await open();
  const hers = Array.from({ length: 50 }, (_, i) => setAcl(service, alice, "Team", entry(`u${i}`, "l")));
  await hers[0];
  const { revision } = await setAcl(service, SYSTEM, "Team", entry("-bob", "r"));
  expect((await Promise.all(hers)).filter((each) => each.revision < revision).length).toBeLessThan(3);
});
