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

interface Candidate {
  readonly member: Member;
  /** A value that is equal to this matches on every server. */
  readonly exact: string;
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
  const byDn = new Map<string, Candidate[]>();
  for (const member of [...people, ...(nested ? graph.groups : [])]) {
    append(byDn, looseKey(member.entry.dn), { member, exact: strictKey(member.entry.dn) });
  }
  const unsure: [Member, Group][] = [];
  const pace = new Pace();
  for (const [{ attribute, isDn, valueFor }, groups] of listings) {
    const index = isDn ? byDn : new Map<string, Candidate[]>();
    for (const member of isDn || groups.length === 0 ? [] : people) {
      for (const exact of tokensOfUser(settings, member).map(valueFor)) append(index, fold(exact), { member, exact });
    }
    for (const [group, entry] of groups) {
      for (const value of entry.values(attribute)) {
        if (pace.due()) await pace.rest();
        const candidates = index.get(isDn ? looseKey(value.replace(OPTIONAL_UID, "")) : fold(value)) ?? [];
        const key = isDn ? strictKey(value) : value;
        for (const { member } of candidates) {
          if (candidates.some((each) => each.member === member && each.exact === key)) member.parents.push(group);
          else unsure.push([member, group]);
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
