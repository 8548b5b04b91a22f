// One group's members, where the server will not give the whole directory. It costs a look-up for each.
import { EqualityFilter, type Filter } from "ldapts";
import type { Members, UserRecord } from "../../contract.js";
import { LOOKS_LIKE_DN, strictKey } from "./dn.js";
import { dynamicMembers } from "./dynamic.js";
import { type Entry, OddEntry } from "./entry.js";
import { oddRecord } from "./graph.js";
import { findGroup, type GroupHit, groupAttributes, groupsNamed, isGroup, spellingsOf } from "./groups.js";
import { OPTIONAL_UID } from "./member-filter.js";
import { lookUpUser, membershipAttributes, recordOf } from "./membership.js";
import { PRIMARY_OF_GROUP, primaryMembersFilter } from "./primary-group.js";
import { Roll } from "./roll.js";
import { anyOf, inBatches, MissingBase, type Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";
import { confirmed, type Hit, possibleNames, spellUser, userAt, usersWith } from "./users.js";

/** Whoever the group, or a group in it, may hold is looked up, and counts if their own record says so. */
export async function membersOf(searcher: Searcher, settings: Settings, asked: string): Promise<Members | undefined> {
  const { config, memberFilter, memberAttribute } = settings;
  const name = (await findGroup(searcher, settings, asked))?.name;
  if (name === undefined) return undefined;
  const listing = [config.ldap_groupmember_attribute, ...(memberFilter?.attributesFor("DuU") ?? [])];
  const wanted = [...listing, ...(config.ldap_primary_group ? PRIMARY_OF_GROUP : [])];
  const groups = new Map<string, GroupHit>();
  const addGroup = (hit: GroupHit): unknown => groups.has(hit.entry.dn) || groups.set(hit.entry.dn, hit);
  for (const hit of await groupsNamed(searcher, settings, name, wanted)) addGroup(hit);

  const [hits, names, seen] = [new Map<string, Hit>(), new Set<string>(), new Set<string>()];
  for (const { entry, searchBase } of groups.values()) {
    const backLinks: Filter[] = memberFilter
      ? []
      : [entry.dn, ...spellingsOf(settings, { entry, searchBase })].map(
          (value) => new EqualityFilter({ attribute: memberAttribute, value }),
        );
    const primary = config.ldap_primary_group ? primaryMembersFilter(entry) : undefined;
    for (const filter of [backLinks.length > 0 ? anyOf(backLinks) : undefined, primary]) {
      const found = filter ? await usersWith(searcher, settings, filter as Filter, membershipAttributes(settings)) : [];
      for (const hit of found) hits.set(hit.dn, hit);
    }
    const values = [
      ...listing.flatMap((attribute) => entry.values(attribute)),
      ...(await dynamicMembers(searcher, entry)),
    ];
    await inBatches(values, async (value) => {
      if (!LOOKS_LIKE_DN.test(value)) {
        const { domain } = searchBase;
        return names.add(spellUser(config, domain && !value.includes("@") ? `${value}@${domain}` : value) ?? "");
      }
      const dn = value.replace(OPTIONAL_UID, "");
      if (seen.has(strictKey(dn))) return;
      seen.add(strictKey(dn));
      const member = await readIfThere(searcher, dn, [...groupAttributes(settings), ...wanted]);
      if (member && isGroup(member)) return config.ldap_nested_groups && addGroup({ entry: member, searchBase });
      const hit = member && (await userAt(searcher, settings, member.dn, membershipAttributes(settings)));
      return hit && hits.set(hit.dn, hit);
    });
  }
  names.delete("");
  const roll = new Roll();
  const add = (record: UserRecord | undefined): void =>
    record && roll.add(record.shutOut?.kind === "odd" ? { ...record, doubtfulGroups: [name] } : record);
  await inBatches([...names], async (each) => add(await lookUpUser(searcher, settings, each)));
  await inBatches([...hits.values()], async (hit) => {
    try {
      add(await recordOf(searcher, settings, await confirmed(searcher, settings, hit)));
    } catch (error) {
      if (!(error instanceof OddEntry)) throw error;
      for (const each of ["", ...possibleNames(settings, hit)]) add(oddRecord(each, error.message));
    }
  });
  return roll.members(name);
}

/** Few directories take a deleted entry out of its groups. */
async function readIfThere(searcher: Searcher, dn: string, attributes: readonly string[]): Promise<Entry | undefined> {
  try {
    return await searcher.read(dn, attributes);
  } catch (error) {
    if (error instanceof MissingBase) return undefined;
    throw error;
  }
}
