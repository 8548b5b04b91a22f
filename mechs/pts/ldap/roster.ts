// The whole directory, from a few paged searches. Wherever the server might match otherwise than we do, it is asked.
import { Pace } from "../../../src/runtime/pace.js";
import type { GroupRecord, Roster, UserRecord } from "../../contract.js";
import { type SearchBase, tokensFor } from "./bases.js";
import { fold, strictKey } from "./dn.js";
import { DYNAMIC_ATTRIBUTE, DYNAMIC_GROUPS, dynamicMembers } from "./dynamic.js";
import { type Entry, OddEntry } from "./entry.js";
import { Graph, oddRecord } from "./graph.js";
import { isGroup, recordOfGroup } from "./groups.js";
import { linkByFilter, type Person, readGroups } from "./member-filter.js";
import { linkByAttribute } from "./member-of.js";
import { basesOfUser, membershipAttributes } from "./membership.js";
import { PRIMARY_GROUPS, PRIMARY_OF_GROUP, primaryKeyOfUser, primaryKeysOfGroup } from "./primary-group.js";
import { append, Roll } from "./roll.js";
import { inBatches, type Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";
import { splitName } from "./templates.js";
import { baseOfUser, confirmed, type Hit, nameOfUser, possibleNames, usersWith } from "./users.js";

export async function readRoster(searcher: Searcher, settings: Settings): Promise<Roster> {
  const hits = await usersWith(searcher, settings, undefined, membershipAttributes(settings));
  const [users, groups, roll] = [new Map<string, UserRecord>(), new Map<string, GroupRecord>(), new Roll()];
  const pace = new Pace();
  for (const { bases, people } of await byBases(searcher, settings, await namePeople(searcher, settings, hits))) {
    const graph = new Graph(searcher, settings, bases);
    await link(graph, people);
    await graph.finish(people);
    const groupDns = new Set(graph.groups.flatMap(({ entry }) => (isOnlyGroup(entry) ? entry.dn : [])));
    for (const person of people) {
      if (pace.due(16)) await pace.rest();
      // In Active Directory a group has a sAMAccountName too.
      if (groupDns.has(person.dn)) continue;
      const record = graph.recordOf(person.name, person);
      if (person.fault !== undefined) {
        for (const name of ["", ...possibleNames(settings, person)]) roll.add(oddRecord(name, person.fault, record));
      } else {
        roll.add(record);
        users.set(record.name, record);
      }
    }
    for (const group of graph.groups) {
      if (group.name === undefined) continue;
      groups.set(group.name, recordOfGroup(settings, group.name, group.entry));
      for (const outer of graph.nearest(group)[0]) {
        if (outer.name !== undefined && !groups.get(group.name)?.fault) roll.nest(group.name, outer.name);
      }
    }
  }
  return { user: (name) => users.get(name), group: (name) => groups.get(name), members: (name) => roll.members(name) };
}

function isOnlyGroup(entry: Entry): boolean {
  return isGroup(entry) && !entry.values("objectClass").some((name) => /person|account$/i.test(name));
}

/** A name is taken without asking if `ldap_filter` can find nothing else under it. */
async function namePeople(searcher: Searcher, settings: Settings, hits: readonly Hit[]): Promise<Person[]> {
  const couldMatch = settings.userFilter.narrower<Hit>(({ attribute, valueFor }) => {
    const index = new Map<string, Hit[]>();
    for (const hit of hits) for (const value of hit.entry.values(attribute)) append(index, fold(value), hit);
    return (tokens) => index.get(fold(valueFor(tokens))) ?? [];
  });
  const { userBase, domainFilter, userAttribute } = settings;
  const homes = new Map<string, string | undefined>();
  const isByName = userBase.uses("uU");
  const [people, unsure]: [Person[], Hit[]] = [[], []];
  const add = ({ dn, entry, searchBase }: Hit, name: string, fault?: string): unknown =>
    people.push({ dn, entry, searchBase, name, parents: [], above: [], fault });
  const addOdd = (hit: Hit, error: unknown): void => {
    if (!(error instanceof OddEntry)) throw error;
    add(hit, possibleNames(settings, hit)[0] ?? "", error.message);
  };
  const pace = new Pace();
  for (const hit of hits) {
    if (pace.due(4)) await pace.rest();
    try {
      const name = nameOfUser(settings, hit);
      const key = isByName ? name : (splitName(name).domain ?? "");
      if (!homes.has(key)) homes.set(key, (await baseOfUser(searcher, settings, name))?.base);
      const { base } = hit.searchBase;
      const found = couldMatch(tokensFor(settings, name, hit.searchBase));
      const rivals = found?.filter(({ searchBase }) => searchBase.base === base);
      const isAlone = homes.get(key) === base && Boolean(rivals?.length) && rivals?.every((each) => each === hit);
      if (isAlone && (!domainFilter || hit.entry.has(userAttribute))) add(hit, name);
      else unsure.push(hit);
    } catch (error) {
      addOdd(hit, error);
    }
  }
  await inBatches(unsure, (hit) =>
    confirmed(searcher, settings, hit).then(
      ({ name }) => add(hit, name),
      (error) => addOdd(hit, error),
    ),
  );
  return people;
}

/** The people whose groups are in the same places. */
async function byBases(
  searcher: Searcher,
  settings: Settings,
  everyone: readonly Person[],
): Promise<Iterable<{ bases: SearchBase[]; people: Person[] }>> {
  const byDomain = new Map<string, Person[]>();
  for (const person of everyone) {
    append(byDomain, `${splitName(person.name).domain} ${person.searchBase.domain}`, person);
  }
  const sets = new Map<string, { bases: SearchBase[]; people: Person[] }>();
  for (const people of byDomain.values()) {
    const bases = await basesOfUser(searcher, settings, people[0] as Person).catch((error) => {
      if (error instanceof OddEntry) return undefined;
      throw error;
    });
    const key = JSON.stringify(bases);
    if (bases) sets.set(key, { bases, people: sets.get(key)?.people.concat(people) ?? people });
  }
  return sets.values();
}

async function link(graph: Graph, people: readonly Person[]): Promise<void> {
  const { searcher, settings } = graph;
  if (settings.config.ldap_primary_group) {
    const byNumber = new Map<string | undefined, Person[]>();
    for (const person of people) {
      try {
        append(byNumber, primaryKeyOfUser(person.entry), person);
      } catch (error) {
        if (!(error instanceof OddEntry)) throw error;
        person.fault = error.message;
      }
    }
    byNumber.delete(undefined);
    for (const [group, entry] of byNumber.size > 0 ? await readGroups(graph, PRIMARY_GROUPS, PRIMARY_OF_GROUP) : []) {
      for (const person of primaryKeysOfGroup(entry).flatMap((key) => byNumber.get(key) ?? []))
        person.parents.push(group);
    }
  }
  const dynamic = settings.placesGroups ? await readGroups(graph, DYNAMIC_GROUPS, []) : [];
  const byDn = new Map(dynamic.length > 0 ? people.map((person) => [strictKey(person.dn), person]) : []);
  for (const [group, entry] of dynamic.filter(([, each]) => each.has(DYNAMIC_ATTRIBUTE))) {
    for (const dn of await dynamicMembers(searcher, entry)) byDn.get(strictKey(dn))?.parents.push(group);
  }
  await (settings.memberFilter
    ? linkByFilter(graph, settings.memberFilter, people)
    : linkByAttribute(graph, people, []));
}
