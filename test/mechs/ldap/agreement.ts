// Random directories, in which a group's members and a user's groups must agree however they are read.
import fc from "fast-check";
import { expect } from "vitest";

export const USER_NAMES = ["ann", "Bob", "cy.d", "dee", "Ed"];
/** Pairs that some servers take for one name, and names that lower case or NFKC would lose. */
const GROUP_NAMES = [
  "Payroll",
  "Ｐayroll",
  "İK Ekibi",
  "Nº1 Team",
  "営業部（東京）",
  "Büro",
  "Stra\u0308sse",
  "R&D (EU)",
];

/** `groups` have a name, and the indexes of the users and the groups that they list. */
export function randomDirectories(count) {
  const some = (length) =>
    fc.subarray(
      Array.from({ length }, (_, index) => index),
      { maxLength: 2 },
    );
  const group = fc.record({ users: some(USER_NAMES.length), groups: some(GROUP_NAMES.length), spelling: fc.nat(3) });
  const groups = fc.array(group, { minLength: GROUP_NAMES.length, maxLength: GROUP_NAMES.length });
  return fc.sample(groups, count).map((each) => each.map((one, index) => ({ ...one, name: GROUP_NAMES[index] })));
}

/** The indexes of the groups that a user is in, by the directory's description alone. */
export function groupsByModel(groups, user) {
  const found = new Set(groups.flatMap(({ users }, index) => (users.includes(user) ? index : [])));
  for (const inner of found)
    for (const [index, each] of groups.entries()) if (each.groups.includes(inner)) found.add(index);
  return [...found];
}

async function expand(members, group) {
  const [nested, users] = [new Set([group]), new Set()];
  for (const each of nested) {
    const listed = await members(each);
    for (const user of listed.users) users.add(user);
    for (const inner of listed.groups) nested.add(inner);
  }
  return [...users].sort();
}

/** Resolves to each user's groups. Every one of `groups`, as the directory writes them, can be granted. */
export async function expectAgreement(ldap, users, groups) {
  const roster = await ldap.roster();
  const records = await Promise.all(users.map((user) => ldap.record(user.toLowerCase())));
  for (const record of records) {
    const { through, ...rest } = record;
    expect(roster.user(record.name)).toMatchObject(rest);
    expect(new Set(roster.user(record.name).through?.keys())).toEqual(new Set(through?.keys()));
  }
  const names = [];
  for (const written of groups) {
    const { name, fault } = await ldap.groupRecord(ldap.module.spellGroup(written));
    expect(fault, written).toBeUndefined();
    const expected = records.flatMap((record) => (record.groups.includes(name) ? record.name : [])).sort();
    expect(await expand(roster.members, name), name).toEqual(expected);
    expect(await expand(ldap.members, name), name).toEqual(expected);
    names.push(name);
  }
  expect(new Set(names).size).toBe(groups.length);
  return records.map((record) => record.groups.map((name) => names.indexOf(name)).sort());
}
