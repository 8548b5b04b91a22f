import { AndFilter, FilterParser } from "ldapts";
import type { Members } from "../../contract.js";
import type { SearchBase } from "./bases.js";
import { isWithin, parseDn } from "./dn.js";
import type { Entry } from "./entry.js";
import { findGroup, type Group, nameOfGroup, namingAttributes } from "./groups.js";
import { PRIMARY_OF_GROUP, primaryMembersFilter } from "./primary-group.js";
import { inBatches, MissingBase, type Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";
import { baseOfUser, findUser, nameOfUser, spellUser } from "./users.js";

interface Member {
  readonly user?: string | undefined;
  readonly group?: string | undefined;
}

/** RFC 4517 section 3.3.21: a uniqueMember may end in a bit string. */
const OPTIONAL_UID = /#'[01]*'B$/;
/** An attribute such as memberUid holds names; a user's name never looks like this. */
const LOOKS_LIKE_DN = /^\s*[\w.-]+\s*=/;

/** A group's direct members. */
export async function membersOf(searcher: Searcher, settings: Settings, asked: string): Promise<Members | undefined> {
  const { config, memberFilter } = settings;
  const listing = [config.ldap_groupmember_attribute, ...(memberFilter?.attributesFor("DuU") ?? [])];
  const wanted = [...listing, ...(config.ldap_primary_group ? PRIMARY_OF_GROUP : [])];
  const group = await findGroup(searcher, settings, asked, wanted);
  if (!group) return undefined;

  const roll = new Roll(searcher, settings, group, await baseOfUser(searcher, settings, group.name));
  const values = new Set(listing.flatMap((attribute) => group.entry.values(attribute)));
  const listed = await inBatches([...values], (value) => roll.resolve(value));
  const members = config.ldap_primary_group ? listed.concat(await roll.primary()) : listed;
  const names = (kind: keyof Member): string[] => [...new Set(members.flatMap((member) => member[kind] ?? []))].sort();
  return { users: names("user"), groups: config.ldap_nested_groups ? names("group") : [] };
}

/** Turns what a group lists into the names of users and groups. */
class Roll {
  readonly #searcher: Searcher;
  readonly #settings: Settings;
  readonly #group: Group;
  /** Where the users of the group's domain are. */
  readonly #users: SearchBase | undefined;

  constructor(searcher: Searcher, settings: Settings, group: Group, users: SearchBase | undefined) {
    this.#searcher = searcher;
    this.#settings = settings;
    this.#group = group;
    this.#users = users;
  }

  async resolve(value: string): Promise<Member> {
    const member = await (LOOKS_LIKE_DN.test(value)
      ? this.#byDn(value.replace(OPTIONAL_UID, ""))
      : this.#byName(value));
    if (!member.user && !member.group)
      this.#searcher.trace(`Passed over the member "${value}": it is no user or group`);
    return member;
  }

  async primary(): Promise<Member[]> {
    const { config, userFilter, userAttribute } = this.#settings;
    const number = primaryMembersFilter(this.#group.entry);
    if (!number || !this.#users) return [];
    const filter = new AndFilter({ filters: [number, FilterParser.parseString(userFilter.any())] });
    const search = { base: this.#users.base, scope: config.ldap_scope, filter, attributes: [userAttribute] };
    return Promise.all((await this.#searcher.search(search)).map((entry) => this.#asUser(entry)));
  }

  async #byName(value: string): Promise<Member> {
    const { domain } = this.#group.searchBase;
    const name = spellUser(this.#settings.config, domain && !value.includes("@") ? `${value}@${domain}` : value);
    return { user: name && (await findUser(this.#searcher, this.#settings, name))?.name };
  }

  async #byDn(dn: string): Promise<Member> {
    const { userFilter, userAttribute, groupFilter, groupBase, groupScope } = this.#settings;
    try {
      const user = await this.#searcher.match(dn, userFilter.any(), [userAttribute, "objectClass"]);
      // In Active Directory a group has a sAMAccountName too.
      if (user && !isGroup(user)) return await this.#asUser(user);
      if (groupBase && !isWithin(parseDn(dn), parseDn(this.#group.searchBase.base), groupScope)) return {};
      const attributes = [...namingAttributes(this.#settings), "objectClass"];
      const group = await this.#searcher.match(dn, groupFilter.any(), attributes);
      return group && isGroup(group) ? { group: nameOfGroup(this.#settings, group, this.#group.searchBase) } : {};
    } catch (error) {
      // Few directories take a deleted entry out of its groups.
      if (error instanceof MissingBase && error.base === dn) return {};
      throw error;
    }
  }

  async #asUser(entry: Entry): Promise<Member> {
    const name = this.#users && nameOfUser(this.#settings, entry, this.#users);
    if (!this.#users || !name) return {};
    if (isWithin(parseDn(entry.dn), parseDn(this.#users.base), this.#settings.config.ldap_scope)) return { user: name };
    // It may be under another base, or it may be the namesake of a user.
    const user = await findUser(this.#searcher, this.#settings, name);
    return user?.dn === entry.dn ? { user: user.name } : {};
  }
}

/** group, groupOfNames, groupOfUniqueNames, groupOfMembers, posixGroup, ipaUserGroup, nestedGroup and the like. */
function isGroup(entry: Entry): boolean {
  return entry.values("objectClass").some((name) => /^groupOf|group$/i.test(name));
}
