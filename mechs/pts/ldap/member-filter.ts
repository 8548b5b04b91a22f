// The method `filter`, for everyone at once: every group is read with its members.
import { Pace } from "../../../src/runtime/pace.js";
import { tokensFor } from "./bases.js";
import { fold, looseKey, strictKey } from "./dn.js";
import type { Entry } from "./entry.js";
import type { Graph, Group, Member } from "./graph.js";
import { groupAttributes } from "./groups.js";
import { tokensOfUser } from "./membership.js";
import { append } from "./roll.js";
import { inBatches } from "./searcher.js";
import type { Comparison, FilterTemplate } from "./templates.js";
import type { User } from "./users.js";

export interface Person extends User, Member {
  /** Why the entry makes no one user. */
  fault?: string | undefined;
}

/** The entry that comes with each group has the `wanted` attributes. */
export async function readGroups(graph: Graph, filter: string, wanted: readonly string[]): Promise<[Group, Entry][]> {
  const { searcher, settings } = graph;
  const search = {
    scope: settings.groupScope,
    filter,
    attributes: [...groupAttributes(settings), ...wanted],
    paged: true,
  };
  const found: [Group, Entry][] = [];
  for (const searchBase of graph.bases) {
    for (const entry of await searcher.search({ ...search, base: searchBase.base })) {
      found.push([graph.add(entry, searchBase), entry]);
    }
  }
  return found;
}

/** Members by the values that a group may list them under. */
class Index<T extends Member> {
  readonly #exact = new Map<string, Member[]>();
  readonly #loosen: (value: string) => string;
  #loose: Map<string, Member[]> | undefined;

  constructor(members: readonly T[], valuesOf: (member: T) => string[], loosen: (value: string) => string) {
    this.#loosen = loosen;
    for (const member of members) for (const value of valuesOf(member)) append(this.#exact, value, member);
  }

  /** These match on every server. */
  exactly(value: string): readonly Member[] {
    return this.#exact.get(value) ?? [];
  }

  /** These match on some. */
  loosely(value: string): readonly Member[] {
    if (!this.#loose) {
      this.#loose = new Map();
      for (const [key, members] of this.#exact)
        for (const each of members) append(this.#loose, this.#loosen(key), each);
    }
    return this.#loose.get(this.#loosen(value)) ?? [];
  }
}

export async function linkByFilter(graph: Graph, template: FilterTemplate, people: readonly Person[]): Promise<void> {
  const { searcher, settings } = graph;
  const nested = settings.config.ldap_nested_groups;
  const alternatives = template.alternatives(nested);
  if (!alternatives) throw new Error("ldap_member_filter is more than a choice of (attribute=value) for each member");
  const listings: [Comparison, [Group, Entry][]][] = [];
  for (const each of alternatives) listings.push([each, await readGroups(graph, each.filter, [each.attribute])]);

  const filterFor = (member: Member): string =>
    "name" in member && "dn" in member
      ? `(|${tokensOfUser(settings, member as Person)
          .map((tokens) => template.fill(tokens))
          .join("")})`
      : template.fillWithoutName({ ...tokensFor(settings, ""), dn: member.entry.dn });
  const members = [...people, ...(nested ? graph.groups : [])];
  const byDn = new Index(members, ({ entry }) => [entry.dn], looseKey);
  const unsure: [Member, Group][] = [];
  const pace = new Pace();
  for (const [{ attribute, isDn, valueFor }, groups] of listings.filter(([, found]) => found.length > 0)) {
    const index = isDn ? byDn : new Index(people, (person) => tokensOfUser(settings, person).map(valueFor), fold);
    for (const [group, entry] of groups) {
      for (const value of entry.values(attribute)) {
        if (pace.due()) await pace.rest();
        const exact = index.exactly(value);
        for (const member of exact) member.parents.push(group);
        if (isDn && exact.length > 0) continue;
        for (const member of index.loosely(isDn ? value.replace(OPTIONAL_UID, "") : value)) {
          if (isDn && strictKey(value) === strictKey(member.entry.dn)) member.parents.push(group);
          else if (!exact.includes(member)) unsure.push([member, group]);
        }
      }
    }
  }
  await inBatches(unsure, async ([member, group]) => {
    if (await searcher.match(group.entry.dn, filterFor(member), [])) member.parents.push(group);
  });
}

/** RFC 4517 section 3.3.21: a uniqueMember may end in a bit string. */
export const OPTIONAL_UID = /#'[01]*'B$/;
