// One user's groups, with a search for each level of nesting.
import type { Filter } from "ldapts";
import type { UserRecord } from "../../contract.js";
import { mappedAttributes } from "./attributes.js";
import { type SearchBase, tokensFor } from "./bases.js";
import { DYNAMIC_ATTRIBUTE, DYNAMIC_GROUPS, faultOfUrls, isDynamicMember } from "./dynamic.js";
import { OddEntry } from "./entry.js";
import { Graph, type Group, type Member, memberOf, oddRecord } from "./graph.js";
import { basesOfGroups, groupAttributes } from "./groups.js";
import { linkByAttribute } from "./member-of.js";
import { PRIMARY_OF_USER, primaryGroupFilter } from "./primary-group.js";
import { anyOf, inBatches, type Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";
import { splitName, type Tokens } from "./templates.js";
import { findUser, ownName, type User } from "./users.js";

const MEMBERS_PER_SEARCH = 250;

/** What a record needs of the user's entry. */
export function membershipAttributes({ config, memberFilter, memberAttribute }: Settings): string[] {
  return [
    ...(memberFilter ? [] : [memberAttribute]),
    ...(config.ldap_primary_group ? PRIMARY_OF_USER : []),
    ...mappedAttributes(config.ldap_attributes),
  ];
}

export async function lookUpUser(
  searcher: Searcher,
  settings: Settings,
  asked: string,
): Promise<UserRecord | undefined> {
  try {
    const user = await findUser(searcher, settings, asked, membershipAttributes(settings));
    return user && (await recordOf(searcher, settings, user));
  } catch (error) {
    if (!(error instanceof OddEntry)) throw error;
    return oddRecord(asked, error.message);
  }
}

export async function basesOfUser(searcher: Searcher, settings: Settings, user: User): Promise<SearchBase[]> {
  const bases = await basesOfGroups(searcher, settings, user.name, settings.domainFilter && user.searchBase);
  if (bases.length === 0) throw new OddEntry(`ldap_group_base has no place for the domain of ${user.name}`);
  return bases;
}

/** memberUid is matched by exact case (RFC 2307), so the entry's own spelling is tried beside the canonical one. */
export function tokensOfUser(settings: Settings, { name, dn, entry }: User): Tokens[] {
  const { domain } = splitName(name);
  const { local, domain: its = domain } = splitName(ownOrName(settings, entry, name));
  const spellings = new Set([name, its === undefined ? local : `${local}@${its}`]);
  return [...spellings].map((spelt) => ({ ...tokensFor(settings, spelt), dn }));
}

function ownOrName(settings: Settings, entry: User["entry"], name: string): string {
  try {
    return ownName(settings, entry);
  } catch {
    return name;
  }
}

export async function recordOf(searcher: Searcher, settings: Settings, user: User): Promise<UserRecord> {
  const { config, memberFilter, memberAttribute, placesGroups } = settings;
  const graph = new Graph(searcher, settings, await basesOfUser(searcher, settings, user));
  const member = memberOf(user.entry);
  const primary = (config.ldap_primary_group && primaryGroupFilter(user.entry)) || [];
  if (memberFilter) {
    const filters = new Set(tokensOfUser(settings, user).map((tokens) => memberFilter.fill(tokens)));
    const listing = [...filters, primary].flat();
    const found = await search(graph, [...listing, DYNAMIC_GROUPS]);
    member.parents.push(...(found.some(isDynamic) ? await search(graph, listing) : found));
    await linkDynamic(graph, member);
    await climb(graph, member, tokensFor(settings, user.name));
  } else {
    if (!user.entry.has(memberAttribute)) {
      searcher.trace(
        `${user.dn} has no ${memberAttribute} that ldap_bind_dn may read. ` +
          'If only the groups list their members, set ldap_member_method = "filter"',
      );
    }
    member.parents.push(...(await search(graph, [primary].flat())));
    await linkByAttribute(graph, [member], placesGroups ? [DYNAMIC_GROUPS] : []);
    await linkDynamic(graph, member);
  }
  await graph.finish([member]);
  return graph.recordOf(user.name, member, searcher.trace);
}

function isDynamic({ entry }: Group): boolean {
  return entry.values("objectClass").some((name) => name.toLowerCase() === "groupofurls");
}

async function linkDynamic(graph: Graph, member: Member): Promise<void> {
  const dynamic = graph.groups.filter((group) => isDynamic(group) && group.entry.has(DYNAMIC_ATTRIBUTE));
  const verdicts = await inBatches(dynamic, ({ entry }) => isDynamicMember(graph.searcher, entry, member.entry.dn));
  member.parents.push(...dynamic.filter((_, index) => verdicts[index]));
}

/** A search for a whole level does not say which group is in which. Each found is above the level, which is all that counts. */
async function climb(graph: Graph, user: Member, tokens: Tokens): Promise<void> {
  const { memberFilter, config } = graph.settings;
  if (!memberFilter?.uses("D") || !config.ldap_nested_groups) return;
  const filterFor = ({ entry }: Group): string => memberFilter.fillWithoutName({ ...tokens, dn: entry.dn });
  // What is above a group that anybody may be in is doubtful too, so it is climbed apart.
  for (const start of [user.parents, graph.groups.filter(({ entry }) => faultOfUrls(entry))]) {
    const seen = new Set(start);
    for (let level = [...seen]; level.length > 0; ) {
      const parents = await search(graph, [...new Set(level.map(filterFor))]);
      for (const group of level) (level.length === 1 ? group.parents : group.above).push(...parents);
      level = parents.filter((group) => !seen.has(group));
      for (const group of level) seen.add(group);
    }
  }
}

async function search(graph: Graph, filters: readonly (string | Filter)[]): Promise<Group[]> {
  const { searcher, settings } = graph;
  const found = new Set<Group>();
  for (const searchBase of graph.bases) {
    for (let at = 0; at < filters.length; at += MEMBERS_PER_SEARCH) {
      const filter = anyOf(filters.slice(at, at + MEMBERS_PER_SEARCH));
      const attributes = groupAttributes(settings);
      const entries = await searcher.search({ base: searchBase.base, scope: settings.groupScope, filter, attributes });
      for (const entry of entries) found.add(graph.add(entry, searchBase));
    }
  }
  return [...found];
}
