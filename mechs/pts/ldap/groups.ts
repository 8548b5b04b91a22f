import { spellPlainGroup } from "../../plain-names.js";
import { baseUnder, findDomain, only, qualify, type SearchBase, searchUnder, tokensFor } from "./bases.js";
import { fold, parseDn } from "./dn.js";
import type { Entry } from "./entry.js";
import type { Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";
import { DOMAIN_TOKENS, splitName } from "./templates.js";

export interface Group {
  readonly name: string;
  readonly entry: Entry;
  readonly searchBase: SearchBase;
}

/** Lower case, as in Cyrus. memberOf may spell a group in any way that the directory takes as the same. */
export function spellGroup(name: string): string | undefined {
  return spellPlainGroup(name) && spellPlainGroup(fold(name));
}

/** What `nameOfGroup` needs of an entry. */
export function namingAttributes({ memberFilter, memberAttribute }: Settings): string[] {
  return memberFilter ? [memberAttribute] : [];
}

/** One rule for every way of reaching a group, so that the name in an ACL is the name that its members get. */
export function nameOfGroup(settings: Settings, group: Entry | string, searchBase: SearchBase): string | undefined {
  const own =
    typeof group !== "string" && settings.memberFilter
      ? group.nameIn(settings.memberAttribute)
      : (parseDn(typeof group === "string" ? group : group.dn)[0]?.[0]?.value ?? "");
  const name = fold(own);
  if (searchBase.domain === undefined || name === "") return spellGroup(name);
  // Whoever runs one domain's tree must not be able to make a group of another domain.
  const foreign = splitName(name).domain !== searchBase.domain;
  return spellGroup(qualify(settings, foreign ? `${name}@${searchBase.domain}` : name, searchBase));
}

/** Where the groups of the name's domain are. Without `ldap_group_base`, that is where its users are. */
export async function baseOfGroup(
  searcher: Searcher,
  settings: Settings,
  name: string,
): Promise<SearchBase | undefined> {
  const tokens = tokensFor(settings, name);
  if (settings.domainFilter) return findDomain(searcher, settings, settings.domainFilter, tokens.domain);
  const base = settings.groupBase ?? settings.userBase;
  return baseUnder(base, tokens, base.uses(DOMAIN_TOKENS));
}

export async function findGroup(
  searcher: Searcher,
  settings: Settings,
  asked: string,
  attributes: readonly string[] = [],
): Promise<Group | undefined> {
  const searchBase = await baseOfGroup(searcher, settings, asked);
  const search = {
    scope: settings.groupScope,
    filter: settings.groupFilter.fill(tokensFor(settings, asked)),
    attributes: [...namingAttributes(settings), ...attributes],
  };
  const entry = searchBase && only(await searchUnder(searcher, searchBase, search), `the group ${asked}`);
  if (!searchBase || !entry) {
    searcher.trace(`The directory has no group ${asked}`);
    return undefined;
  }
  const name = nameOfGroup(settings, entry, searchBase);
  if (name === undefined) throw new Error(`the name of ${entry.dn} cannot be a group's name`);
  searcher.trace(`Found ${entry.dn}, the group ${name}`);
  return { name, entry, searchBase };
}
