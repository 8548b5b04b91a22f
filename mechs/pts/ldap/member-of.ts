// The method `attribute`: an entry lists its groups, by DN or by name.
import type { SearchBase } from "./bases.js";
import { type Dn, isWithin, LOOKS_LIKE_DN, parseDn } from "./dn.js";
import { Entry } from "./entry.js";
import type { Graph, Group, Member } from "./graph.js";
import { groupAttributes, groupsNamed, searchByNames, spellIn, spellingsOf } from "./groups.js";
import { inBatches, MissingBase } from "./searcher.js";

/** Links users to their groups, and those to theirs, with one search a level. `also` finds further groups in the first. */
export async function linkByAttribute(
  graph: Graph,
  members: readonly Member[],
  also: readonly string[],
): Promise<void> {
  const { memberAttribute } = graph.settings;
  const resolved = new Map<string, Group[]>();
  const linked = new Set<Member>();
  for (let level = members, first = also; level.length > 0; first = []) {
    const values = [...new Set(level.flatMap(({ entry }) => entry.values(memberAttribute)))];
    const fresh = values.filter((value) => !resolved.has(value));
    for (const value of fresh) resolved.set(value, []);
    for (const searchBase of graph.bases) {
      const groups = await groupsFor(graph, searchBase, fresh, first);
      for (const [index, value] of fresh.entries()) resolved.get(value)?.push(...(groups[index] ?? []));
    }
    for (const member of level) {
      linked.add(member);
      for (const value of member.entry.values(memberAttribute)) member.above.push(...(resolved.get(value) ?? []));
    }
    level = graph.settings.config.ldap_nested_groups ? graph.groups.filter((group) => !linked.has(group)) : [];
  }
}

async function groupsFor(
  graph: Graph,
  searchBase: SearchBase,
  values: readonly string[],
  also: readonly string[],
): Promise<Group[][]> {
  const { searcher, settings } = graph;
  const names = new Map<string, string | undefined>();
  for (const value of values) {
    const dn = dnIn(value);
    if (!dn || (await isUnder(graph, dn, searchBase))) {
      names.set(value, spellIn(settings, dn ? (dn[0]?.[0]?.value ?? "") : value, searchBase));
    } else {
      searcher.trace(`Passed over ${value}: it is outside "${searchBase.base}", where the groups are`);
    }
  }
  const unknown = [...names].flatMap(([value, name]) => (name && !graph.get(value, searchBase) ? name : []));
  const byName = new Map<string | undefined, Group[]>();
  for (const entry of await searchByNames(searcher, settings, searchBase, unknown, { also })) {
    const hit = { entry, searchBase };
    const [name] = spellingsOf(settings, hit);
    byName.set(name, [...(byName.get(name) ?? []), graph.add(entry, searchBase)]);
  }
  return inBatches(values, async (value) => {
    if (!names.has(value)) return [];
    if (dnIn(value)) return [graph.get(value, searchBase) ?? (await read(graph, value, searchBase))];
    const name = names.get(value);
    if (name === undefined) return [];
    const known = byName.get(name);
    if (known?.length === 1) return known;
    const hits = await groupsNamed(searcher, settings, name);
    const found = hits.length > 0 ? hits : [{ entry: new Entry(value), searchBase }];
    return found.map((hit) =>
      graph.add(hit.entry, hit.searchBase.base === searchBase.base ? searchBase : hit.searchBase),
    );
  });
}

function dnIn(value: string): Dn | undefined {
  try {
    return LOOKS_LIKE_DN.test(value) ? parseDn(value) : undefined;
  } catch {
    return undefined;
  }
}

/** Only the server can say which entry a DN in another spelling is. */
async function read(graph: Graph, dn: string, searchBase: SearchBase): Promise<Group> {
  try {
    return graph.add(await graph.searcher.read(dn, groupAttributes(graph.settings)), searchBase);
  } catch (error) {
    if (!(error instanceof MissingBase)) throw error;
    return Object.assign(graph.add(new Entry(dn), searchBase), { unreadable: true });
  }
}

async function isUnder({ searcher, settings }: Graph, dn: Dn, { base }: SearchBase): Promise<boolean> {
  if (!settings.placesGroups || isWithin(dn, parseDn(base), settings.groupScope)) return true;
  // A mistyped base would pass over every group, so it has to exist. The server may also spell it otherwise.
  const spelt = await searcher.once(`base ${base}`, async () => parseDn((await searcher.read(base, [])).dn));
  return isWithin(dn, spelt, settings.groupScope);
}
