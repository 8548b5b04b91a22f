import assert from "node:assert/strict";
import { hasCode, messageOf } from "../src/runtime/errors.js";
import type { Eventually } from "../src/runtime/eventually.js";
import { silentLog } from "../src/runtime/log.js";
import type { Mechanism, UserRecord } from "./contract.js";
import type { PtsModule } from "./pts/contract.js";
import { pts } from "./pts/mechanism.js";

/** What is true of the directory under test. Names are canonical, and groups have no `group:` prefix. */
export interface KnownFacts {
  /** Some users, each with all of their groups. */
  readonly users: Readonly<Record<string, readonly string[]>>;
  /** Any well-spelt name is a group, as under mboxgroups. */
  readonly anyGroupExists?: boolean;
  /** Takes the directory down. If it is given, the last check is that a failure does not read as "in no group". */
  readonly breakDirectory?: () => Eventually<unknown>;
}

type Check = (mechanism: Mechanism, facts: KnownFacts) => Eventually<void>;

/** Nobody's names. The first ones mean something to JavaScript, LDAP, SQL, a URL or a command line. */
const STRANGERS = [
  "__proto__",
  "constructor",
  "*",
  "x)(uid=*",
  "' or ''='",
  "..",
  "a/../b",
  "-help",
  "0",
  "$&",
  "nobody-x9",
];
const ODD_NAMES = [...STRANGERS, "", " ", "Mixed.Case", " padded ", "a@b@c", "a\\", "é", "\ud800"];
const CONTROL_NAMES = ["a\0b", "a\r\nb", "a\tb"];

const sorted = (names: Iterable<string> = []): string[] => [...new Set(names)].sort();
const groupsIn = (facts: KnownFacts): string[] => sorted(Object.values(facts.users).flat());

const CHECKS: Record<string, Check> = {
  "a name has one spelling"(mechanism, facts) {
    for (const [method, known] of [
      ["spellUser", Object.keys(facts.users)],
      ["spellGroup", groupsIn(facts)],
    ] as const) {
      for (const name of known) assert.equal(mechanism[method](name), name, `${method} changes the canonical ${name}`);
      for (const name of CONTROL_NAMES) {
        assert.equal(mechanism[method](name), undefined, `${method} takes ${JSON.stringify(name)}`);
      }
      for (const name of [...ODD_NAMES, ...known.map((each) => each.toUpperCase())]) {
        const spelt = mechanism[method](name);
        if (spelt === undefined) continue;
        assert.equal(mechanism[method](spelt), spelt, `${method} changes its own spelling of ${JSON.stringify(name)}`);
      }
    }
  },

  async "users have their groups"(mechanism, facts) {
    for (const [name, groups] of Object.entries(facts.users)) {
      const record = await mechanism.user(name);
      assert.equal(record?.name, name, `${name} is ${record ? `called ${record.name}` : "not found"}`);
      assert.deepEqual(sorted(record.groups), sorted(groups), `${name} is in [${record.groups}], not [${groups}]`);
      assert.equal(mechanism.user(name), record, `a second look-up of ${name} does not give the same record at once`);
      checkChains(record);
    }
  },

  async "groups exist"(mechanism, facts) {
    for (const group of groupsIn(facts)) assert.equal(await mechanism.group(group), group, `${group} is not found`);
  },

  async "members agree with groups"(mechanism, facts) {
    if (!mechanism.members) return;
    for (const group of groupsIn(facts)) {
      const [nested, users] = [new Set([group]), new Set<string>()];
      for (const each of nested) {
        const members = await mechanism.members(each);
        assert.ok(members, `${each} has no list of members`);
        for (const user of members.users) users.add(user);
        for (const inner of members.groups) nested.add(inner);
      }
      for (const [user, groups] of Object.entries(facts.users)) {
        if (users.has(user)) assert.ok(groups.includes(group), `${group} lists ${user}, who is not in it`);
        else assert.ok(mechanism.membersCaveat || !groups.includes(group), `${group} does not list ${user}`);
      }
    }
  },

  async "an unknown name has nothing"(mechanism, facts) {
    for (const stranger of STRANGERS) {
      const [user, group] = [mechanism.spellUser(stranger), mechanism.spellGroup(stranger)];
      const record = user === undefined ? undefined : await mechanism.user(user);
      if (record) assert.ok(record.name === user && record.groups.length === 0, `the user ${stranger} is found`);
      if (group === undefined || facts.anyGroupExists) continue;
      assert.equal(await mechanism.group(group), undefined, `the group ${stranger} is found`);
    }
  },

  async "a trace and a flush give the same groups"(mechanism, facts) {
    for (const [name, groups] of Object.entries(facts.users)) {
      const steps: string[] = [];
      const traced = await mechanism.traceUser?.(name, (step) => steps.push(step));
      assert.ok(steps.length > 0, "traceUser reports no step");
      assert.deepEqual(sorted(traced?.groups), sorted(groups), `traceUser gives ${name} other groups`);
      mechanism.flush?.(name);
      assert.deepEqual(sorted((await mechanism.user(name))?.groups), sorted(groups), `${name}'s groups change`);
    }
  },

  async "a failure is never absence"(mechanism, facts) {
    if (!facts.breakDirectory) return;
    await facts.breakDirectory();
    mechanism.flush?.();
    const lookUps = [
      ...Object.keys(facts.users).map((name) => ["user", name] as const),
      ...groupsIn(facts).map((name) => ["group", name] as const),
    ];
    const refusals = lookUps.map(([kind, name]) =>
      assert.rejects(
        async () => mechanism[kind](name),
        (error) => hasCode(error, "unavailable"),
        `the ${kind} ${name} is answered for while the directory is down`,
      ),
    );
    await Promise.all(refusals);
  },
};

function checkChains({ name, groups, through }: UserRecord): void {
  for (let group of through?.keys() ?? []) {
    for (let steps = 0; through?.has(group); steps++) {
      const inner = through.get(group) ?? "";
      assert.ok(
        groups.includes(group) && groups.includes(inner),
        `${name}'s "through" names a group that is not theirs`,
      );
      assert.ok(steps < groups.length, `${name}'s "through" goes round in a circle`);
      group = inner;
    }
  }
}

/** Runs the checks that every mechanism passes. It rejects with an error that lists each one that failed. */
export async function checkMechanism(mechanism: Mechanism, facts: KnownFacts): Promise<void> {
  if (Object.keys(facts.users).length === 0) throw new Error("Name at least one user in the known facts.");
  const faults: string[] = [];
  for (const [title, check] of Object.entries(CHECKS)) {
    try {
      await check(mechanism, facts);
    } catch (error) {
      faults.push(`- ${title}: ${messageOf(error).split("\n")[0]}`);
    }
  }
  if (faults.length > 0) throw new Error(`These checks failed:\n${faults.join("\n")}`);
}

/** Runs `checkMechanism` on a module behind the pts cache, with `username_tolower` on, and then closes the module. */
export async function checkPtsModule(module: PtsModule, facts: KnownFacts): Promise<void> {
  const cache = { timeout: 15_000, cache_size: 100_000, not_found_for: 60_000, stale_for: 0 };
  const mechanism = pts(module, { username_tolower: true, ptscache_timeout: 60_000, pts: cache }, silentLog);
  try {
    await checkMechanism(mechanism, facts);
  } finally {
    await mechanism.close?.();
  }
}
