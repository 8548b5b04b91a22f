// Every step of a push, judged by a model of each server. The agreement suite holds the ends to the real ones.
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { Acl } from "../../src/mailbox/acl.js";
import { isUser } from "../../src/mailbox/groups.js";
import { fromPlainLetters, plainLetters } from "../../src/mailbox/rights.js";
import { DOVECOT_RIGHTS } from "../../src/servers/dovecot/entries.js";
import { DovecotAcl } from "../../src/servers/dovecot/native-acl.js";
import { original } from "../../src/servers/dovecot/original.js";
import * as override from "../../src/servers/dovecot/override.js";
import * as plain from "../../src/servers/dovecot/plain.js";
import { stepsBetween } from "../../src/servers/steps.js";
import { SEED } from "../support/seed.js";
import { openSite } from "../support/service.js";

const GROUPS = { alice: ["g"], bob: ["g", "h"], carol: ["h"], dave: [], stranger: [] };
const USERS = Object.keys(GROUPS);
const NAMED = USERS.slice(0, -1);
const RUNS = { seed: SEED, numRuns: 1500 };

const rights = fc.subarray([..."lrwa"], { minLength: 1 }).map((letters) => fromPlainLetters(letters.join("")));
const rawOf = (...names) =>
  fc
    .dictionary(fc.constantFrom(...names.flatMap((each) => [each, each, `-${each}`])), rights, { maxKeys: 6 })
    .map((entries) => new Map(Object.entries(entries)));
const aclOf = (raw) => Acl.of(Array.from(raw, ([identifier, rights]) => ({ identifier, rights })));
const OURS = rawOf(...NAMED, "anyone", "group:g", "group:h");
const NATIVE = rawOf(...NAMED, "anyone", "authenticated", "owner", "$g", "$h");

/** RFC 4314: all grants, less all negative entries. */
function summed(raw, user) {
  const sum = (sign) =>
    ["anyone", user, ...GROUPS[user].map((g) => `group:${g}`)].reduce(
      (all, each) => all | (raw.get(sign + each) ?? 0),
      0,
    );
  return sum("") & ~sum("-");
}

/** The same rights, with users in place of groups. */
const expanded = (raw) =>
  aclOf([
    ["anyone", summed(raw, "stranger")],
    ...NAMED.flatMap((user) => [
      [user, summed(raw, user)],
      [`-${user}`, summed(raw, "stranger") & ~summed(raw, user)],
    ]),
  ]);

async function dovecot() {
  const { service: site, close } = await openSite({ options: { allowanonymouslogin: false } });
  onTestFinished(close);
  // Its names for our overrides are no groups here.
  const names = { user: (name) => name, spell: (name) => name };
  const rightsThere = (name) => (raw, user) => {
    const entries = Array.from(raw, ([identifier, held]) => ({ identifier, letters: plainLetters(held) }));
    const groups = [...GROUPS[user], "anyone", `u:${user}`, ...GROUPS[user].map((g) => `g:${g}`)];
    return new DovecotAcl(entries, name.owner, names).rightsOf({ user, groups });
  };
  return { site, rightsThere, mailbox: fc.constantFrom(site.names.parse("Team"), site.names.parse("user/alice/Box")) };
}

function expectSafe(rightsOf, current, { narrowing, widening }, wanted, users = USERS) {
  const raw = new Map(current);
  for (const [i, { identifier, before, after }] of [...narrowing, ...widening].entries()) {
    expect(raw.get(identifier)).toBe(before);
    if (after === undefined) raw.delete(identifier);
    else raw.set(identifier, after);
    for (const user of users) {
      const [had, has, gets] = [rightsOf(current, user), rightsOf(raw, user), wanted(user)];
      const most = i >= narrowing.length ? gets : had | gets;
      if (has & ~most || had & gets & ~has)
        throw new Error(`${user} has "${plainLetters(has)}" after ${identifier}, step ${i}`);
    }
  }
  for (const user of USERS) expect(rightsOf(raw, user), user).toBe(wanted(user));
}

const encoded = (raw, name) => plain.encode(expanded(raw), name, "mailrights", () => {});

test("on Cyrus nobody gains or loses a right on the way", () => {
  const check = (from, to) => expectSafe(summed, from, stepsBetween(from, to, isUser), (user) => summed(to, user));
  fc.assert(fc.property(OURS, OURS, check), RUNS);
});

test("nor from one plain ACL on Dovecot to another", async () => {
  const { site, rightsThere, mailbox } = await dovecot();
  const check = (name, from, to) => {
    const current = encoded(from, name);
    expectSafe(rightsThere(name), current, plain.steps(site, current, encoded(to, name), name), (user) =>
      summed(to, user),
    );
  };
  fc.assert(fc.property(mailbox, OURS, OURS, check), RUNS);
});

test("nor at a first sync, which gives everyone just what Dovecot did", async () => {
  const { site, rightsThere, mailbox } = await dovecot();
  const membersOf = async (group) => NAMED.filter((user) => GROUPS[user].includes(group.slice(6)));
  const check = async (name, current) => {
    const { acl } = await original(site, current, name, membersOf);
    const ours = new Map(acl.entries.map(({ identifier, rights }) => [identifier, rights & DOVECOT_RIGHTS]));
    const there = rightsThere(name);
    expectSafe(there, current, plain.steps(site, current, encoded(ours, name), name), (user) => there(current, user));
  };
  await fc.assert(fc.asyncProperty(mailbox, NATIVE, check), RUNS);
});

test("nor from the override encoding to the plain one", async () => {
  const { site, rightsThere, mailbox } = await dovecot();
  const check = (name, ours) => {
    // A flattened ACL grants nothing that it denies to all.
    ours.delete("-anyone");
    const current = override.encode(site, aclOf(ours), name);
    expectSafe(rightsThere(name), current, plain.steps(site, current, encoded(ours, name), name), (user) =>
      summed(ours, user),
    );
  };
  fc.assert(fc.property(mailbox, OURS, check), RUNS);
});

test("nor from the plain encoding to overrides that name users", async () => {
  const { site, rightsThere, mailbox } = await dovecot();
  const check = (name, ours) => {
    const current = encoded(ours, name);
    const steps = override.steps(site, current, override.encode(site, expanded(ours), name), name);
    expectSafe(rightsThere(name), current, steps, (user) => summed(ours, user));
  };
  fc.assert(fc.property(mailbox, OURS, check), RUNS);
});
