// A site that fetches its rows as they are needed gives the answers of one that was loaded whole.
import { copyFileSync, mkdirSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { MailboxTree } from "../../src/mailbox/tree.js";
import { eventually } from "../../src/runtime/eventually.js";
import { silentLog } from "../../src/runtime/log.js";
import { change } from "../../src/service/access/index.js";
import { getAcls, setAcls } from "../../src/service/acl/index.js";
import { setMembership } from "../../src/service/directory/index.js";
import { openService } from "../../src/service/open.js";
import { check, explain, previewOf, whoOnEach } from "../../src/service/rights/index.js";
import {
  Bindings,
  bindingRow,
  Demand,
  LEAVER,
  MembershipIndex,
  PartialBindings,
  PartialMemberships,
  PartialSite,
  Site,
} from "../../src/service/state/index.js";
import { describeEachStore, memoryOf, siteWith } from "../store/stores.js";
import { fill, SYSTEM } from "../support/service.js";

const OPTIONS = { virtdomains: true, defaultdomain: "example.com" };
const LATER = Date.now() + 86_400_000;
const USERS = ["alice", "bob", "carol", "left", "émile", "eve@other.example"];
const GROUPS = ["group:staff", "group:inner", "group:büro", "group:stuff"];
const MAILBOXES = [
  "Team",
  "Team/A",
  "Team A",
  "Team/A/B",
  "user/alice",
  "user/alice-b/x",
  "user/left",
  "user/Carol",
  "Sales@other.example",
  "None",
];

async function openPartial(site) {
  const service = await openService(loadConfig(site.config), silentLog, { partial: true });
  onTestFinished(() => service.close());
  return service;
}

const mailboxesInMemory = ({ site }) => site.inMemory(() => site.mailboxes.size);

/** A site that has been opened whole, and a node that still has it so. */
async function populated(newSite) {
  const site = await newSite(OPTIONS);
  mkdirSync(`${site.dir}/data`, { recursive: true });
  const whole = await site.node();
  await fill(whole, {
    mailboxes: {
      Team: { "group:staff": "lrs", "-group:büro": "r", anyone: "p" },
      "Team A": { bob: "lr" },
      "Team/A/B": { "group:inner": "lrswi", "-bob": "w", left: "lr" },
      "user/alice": { alice: "lrswia", carol: "l" },
      "user/alice-b/x": {},
      "user/left": { anyone: "lr" },
      "Sales@other.example": { "eve@other.example": "lr" },
    },
    groups: { staff: ["alice", "group:inner"], inner: ["bob", "émile"], büro: ["émile"] },
  });
  await setMembership(whole, SYSTEM, { group: "group:inner", members: ["carol"], present: true, until: LATER });
  await setAcls(whole, SYSTEM, { mailbox: "Team A" }, [{ identifier: "carol", mode: "set", rights: 3, until: LATER }]);
  await change(whole, SYSTEM, { action: "identifier purge" }, ({ draft }) => {
    draft.write(bindingRow("left"), LEAVER);
    draft.write({ kind: "member", scope: "staff", key: "carol" }, "1000");
  });
  return { site, whole };
}

const [user, group, mailbox] = [USERS, GROUPS, MAILBOXES].map((names) => fc.constantFrom(...names));
const identifier = fc.oneof(user, group, fc.constantFrom("anyone", "-bob", "-group:stuff", "alise", "staff"));
const QUESTIONS = fc.oneof(
  fc.tuple(user, mailbox).map(
    ([user, name]) =>
      (service) =>
        check(service, SYSTEM, { user }, name, 2),
  ),
  fc.tuple(user, mailbox).map(
    ([user, name]) =>
      (service) =>
        explain(service, SYSTEM, { user }, name),
  ),
  mailbox.map((name) => (service) => getAcls(service, SYSTEM, { mailbox: name })),
  mailbox.map((name) => (service) => whoOnEach(service, SYSTEM, { mailbox: name })),
);
const CHANGES = fc.oneof(
  fc.tuple(mailbox, identifier, fc.nat(7)).map(
    ([name, identifier, rights]) =>
      (service, options) =>
        setAcls(service, SYSTEM, { mailbox: name }, [{ identifier, mode: "set", rights }], options),
  ),
  fc.tuple(group, fc.oneof(user, group), fc.boolean()).map(
    ([group, member, present]) =>
      (service, options) =>
        setMembership(service, SYSTEM, { group, members: [member], present }, options),
  ),
);
const DRY_RUNS = CHANGES.map((run) => async (service) => {
  const outcome = await run(service, { dryRun: true });
  return { outcome, preview: await previewOf(service, SYSTEM, outcome) };
});

async function answerOf(service, ask) {
  await service.replica.refresh();
  try {
    return await ask(service);
  } catch (error) {
    expect(error.name).toBe("MailrightsError");
    return error.message;
  }
}

describeEachStore("a site that is opened in part", (newSite) => {
  test("answers as a whole one, whoever changes what before or after it has read a row", async () => {
    const { site, whole } = await populated(newSite);
    const step = fc.tuple(fc.option(fc.tuple(CHANGES, fc.boolean())), fc.oneof(QUESTIONS, QUESTIONS, DRY_RUNS));
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 4 }), async (steps) => {
        const partial = await openPartial(site);
        expect(mailboxesInMemory(partial)).toBe(0);
        for (const [made, ask] of steps) {
          if (made) await answerOf(made[1] ? whole : partial, made[0]);
          expect(await answerOf(partial, ask)).toEqual(await answerOf(whole, ask));
        }
        expect(await memoryOf(partial)).toEqual(await memoryOf(whole));
        await partial.close();
      }),
      { numRuns: 80 },
    );
  });

  test("reads only the mailbox that it is asked about, also for a group of many", async () => {
    const { site, whole } = await populated(newSite);
    await fill(whole, { groups: { inner: Array.from({ length: 1200 }, (_, i) => `u${i}`) } });
    const partial = await openPartial(site);
    const ask = (service) => whoOnEach(service, SYSTEM, { mailbox: "Team" });
    expect(await ask(partial)).toEqual(await ask(whole));
    expect(mailboxesInMemory(partial)).toBe(1);
  });

  test("follows a store that is restored meanwhile", async () => {
    const { site, whole } = await populated(newSite);
    await site.cli("backup", "saved.db");
    await fill(whole, { mailboxes: { "Team A": { bob: "lrs" }, New: { bob: "lr" } } });
    const partial = await openPartial(site);
    expect((await site.cli("restore", "saved.db")).stderr).toBe("");
    await partial.replica.refresh();
    expect(await check(partial, SYSTEM, { user: "bob" }, "New", 2)).toBe(false);
    expect(await eventually(() => partial.site.mailboxes.get("Team A").acl.rightsOf("bob"))).toBe(3);
  });
});

test("a store that has not been opened whole is, so that its names are respelt first", async () => {
  const { site, whole } = await populated(siteWith);
  await whole.close();
  for (const suffix of ["-wal", "-shm"]) rmSync(site.file + suffix, { force: true });
  copyFileSync(fileURLToPath(new URL("../fixtures/formats/sqlite-1-unicode.db", import.meta.url)), site.file);
  const first = await openPartial(site);
  expect(mailboxesInMemory(first)).toBeGreaterThan(0);
  expect((await first.store.changes({ limit: 1 }))[0].action).toBe("identifier respell");
  expect(mailboxesInMemory(await openPartial(site))).toBe(0);
});

test("every way to read a site fetches what it needs", () => {
  const demand = new Demand();
  const site = new PartialSite({}, new PartialMemberships(demand), new PartialBindings(demand), demand);
  const inherited = (part, Whole) =>
    Object.getOwnPropertyNames(Whole.prototype).filter((name) => !Object.hasOwn(Object.getPrototypeOf(part), name));
  // These only write, or go through a method that fetches.
  expect(inherited(site, Site)).toEqual(["endOf"]);
  expect(inherited(site.mailboxes, MailboxTree)).toEqual(["locate", "set", "clear"]);
  expect(inherited(site.memberships, MembershipIndex)).toEqual(["set", "clear"]);
  expect(inherited(site.bindings, Bindings)).toEqual(["set", "clear"]);
});
