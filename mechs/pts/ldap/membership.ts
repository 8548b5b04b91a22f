import type { Filter } from "ldapts";
import type { UserRecord } from "../../contract.js";
import { type SearchBase, tokensFor } from "./bases.js";
import { type Dn, dnKey, isWithin, parseDn } from "./dn.js";
import type { Entry } from "./entry.js";
import { baseOfGroup, nameOfGroup, namingAttributes } from "./groups.js";
import { PRIMARY_OF_USER, primaryGroupFilter } from "./primary-group.js";
import { inBatches, type Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";
import { type FilterTemplate, splitName } from "./templates.js";
import type { User } from "./users.js";

interface Reached {
  readonly dn: string;
  /** Undefined if no ACL could hold the name. The groups above it still count. */
  readonly name: string | undefined;
  /** The group of the user's that is a member of this one. */
  readonly through?: string | undefined;
}

/** What `groupsOf` needs of the user's entry. */
export function membershipAttributes({ config, memberFilter, memberAttribute }: Settings): string[] {
  return [...(memberFilter ? [] : [memberAttribute]), ...(config.ldap_primary_group ? PRIMARY_OF_USER : [])];
}

/** Every group that the user is in. The walk is breadth first, so `through` gives a shortest path. */
export async function groupsOf(
  searcher: Searcher,
  settings: Settings,
  user: User,
): Promise<Pick<UserRecord, "groups" | "through">> {
  const searchBase = settings.domainFilter ? user.searchBase : await baseOfGroup(searcher, settings, user.name);
  if (!searchBase) throw new Error(`ldap_group_base has no place for the domain of ${user.name}`);
  const walk = new Walk(searcher, settings, user, searchBase);
  const seen = new Set<string>();
  const groups = new Set<string>();
  const through = new Map<string, string>();

  for (let level = await walk.direct(); level.length > 0; ) {
    const fresh: Reached[] = [];
    for (const group of level) {
      const key = dnKey(parseDn(group.dn));
      if (seen.has(key)) continue;
      seen.add(key);
      fresh.push(group);
      if (group.name === undefined) {
        searcher.trace(`Passed over ${group.dn}: an ACL cannot hold its name`);
      } else if (!groups.has(group.name)) {
        groups.add(group.name);
        if (group.through !== undefined) through.set(group.name, group.through);
        searcher.trace(`In group ${group.name} (${group.dn})${group.through ? `, through ${group.through}` : ""}`);
      }
    }
    level = settings.config.ldap_nested_groups ? (await inBatches(fresh, (group) => walk.above(group))).flat() : [];
  }
  return { groups: [...groups].sort(), through: through.size > 0 ? through : undefined };
}

/** One step up from a member, by either of Cyrus's methods. */
class Walk {
  readonly #searcher: Searcher;
  readonly #settings: Settings;
  readonly #user: User;
  readonly #searchBase: SearchBase;
  #base: Promise<Dn> | undefined;

  constructor(searcher: Searcher, settings: Settings, user: User, searchBase: SearchBase) {
    this.#searcher = searcher;
    this.#settings = settings;
    this.#user = user;
    this.#searchBase = searchBase;
  }

  async direct(): Promise<Reached[]> {
    const { memberFilter, memberAttribute, config } = this.#settings;
    const { entry } = this.#user;
    if (!memberFilter && entry.bytes(memberAttribute).length === 0) {
      this.#searcher.trace(
        `${entry.dn} has no ${memberAttribute} that ldap_bind_dn may read. ` +
          'If only the groups list their members, set ldap_member_method = "filter"',
      );
    }
    const listed = await (memberFilter ? this.#search(this.#filterForUser(memberFilter)) : this.#listedOn(entry));
    const primary = config.ldap_primary_group ? primaryGroupFilter(entry) : undefined;
    return primary ? [...listed, ...(await this.#search(primary))] : listed;
  }

  async above({ dn, name, through }: Reached): Promise<Reached[]> {
    const { memberFilter, memberAttribute } = this.#settings;
    if (memberFilter && !memberFilter.uses("D")) return [];
    const parents = memberFilter
      ? await this.#search(memberFilter.fillWithoutName({ ...tokensFor(this.#settings, this.#user.name), dn }))
      : await this.#listedOn(await this.#searcher.read(dn, [memberAttribute]));
    return parents.map((parent) => ({ ...parent, through: name ?? through }));
  }

  /** memberUid is matched by exact case (RFC 2307), so the entry's own spelling is tried beside the canonical one. */
  #filterForUser(template: FilterTemplate): string {
    const { name, dn, entry } = this.#user;
    const { domain } = splitName(name);
    const own = splitName(entry.nameIn(this.#settings.userAttribute));
    const spellings = [name, [own.local, own.domain ?? domain].filter((part) => part !== undefined).join("@")];
    const filters = new Set(spellings.map((spelt) => template.fill({ ...tokensFor(this.#settings, spelt), dn })));
    return filters.size > 1 ? `(|${[...filters].join("")})` : [...filters].join("");
  }

  async #search(filter: string | Filter): Promise<Reached[]> {
    const { base } = this.#searchBase;
    const attributes = namingAttributes(this.#settings);
    const entries = await this.#searcher.search({ base, scope: this.#settings.groupScope, filter, attributes });
    return entries.map((entry) => ({ dn: entry.dn, name: nameOfGroup(this.#settings, entry, this.#searchBase) }));
  }

  async #listedOn(member: Entry): Promise<Reached[]> {
    const reached: Reached[] = [];
    for (const dn of member.values(this.#settings.memberAttribute)) {
      if (await this.#isGroup(parseDn(dn)))
        reached.push({ dn, name: nameOfGroup(this.#settings, dn, this.#searchBase) });
      else this.#searcher.trace(`Passed over ${dn}: it is outside "${this.#searchBase.base}", where the groups are`);
    }
    return reached;
  }

  async #isGroup(dn: Dn): Promise<boolean> {
    const { groupBase, domainFilter, groupScope } = this.#settings;
    if ((!groupBase && !domainFilter) || isWithin(dn, parseDn(this.#searchBase.base), groupScope)) return true;
    // A mistyped base would pass over every group, so it has to exist. The server may also spell it otherwise.
    this.#base ??= this.#searcher.read(this.#searchBase.base, []).then((entry) => parseDn(entry.dn));
    return isWithin(dn, await this.#base, groupScope);
  }
}
