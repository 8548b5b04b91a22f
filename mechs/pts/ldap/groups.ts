import { spellPlainGroup } from "../../plain-names.js";
import { fold, parseDn } from "./dn.js";
import type { Entry } from "./entry.js";
import { findDomain, only, type Place, placeUnder, qualify, searchPlace, tokensFor } from "./places.js";
import type { Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";
import { DOMAIN_TOKENS, splitName } from "./templates.js";

export interface Group {
  readonly name: string;
  readonly entry: Entry;
  readonly place: Place;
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
export function nameOfGroup(settings: Settings, group: Entry | string, place: Place): string | undefined {
  const own =
    typeof group !== "string" && settings.memberFilter
      ? group.nameIn(settings.memberAttribute)
      : (parseDn(typeof group === "string" ? group : group.dn)[0]?.[0]?.value ?? "");
  const name = fold(own);
  if (place.domain === undefined || name === "") return spellGroup(name);
  // Whoever runs one domain's tree must not be able to make a group of another domain.
  const foreign = splitName(name).domain !== place.domain;
  return spellGroup(qualify(settings, foreign ? `${name}@${place.domain}` : name, place));
}

/** Where the groups of the name's domain are. Without `ldap_group_base`, that is where its users are. */
export async function groupPlace(searcher: Searcher, settings: Settings, name: string): Promise<Place | undefined> {
  const tokens = tokensFor(settings, name);
  if (settings.domainFilter) return findDomain(searcher, settings, settings.domainFilter, tokens.domain);
  const base = settings.groupBase ?? settings.userBase;
  return placeUnder(base, tokens, base.uses(DOMAIN_TOKENS));
}

export async function findGroup(
  searcher: Searcher,
  settings: Settings,
  asked: string,
  attributes: readonly string[] = [],
): Promise<Group | undefined> {
  const place = await groupPlace(searcher, settings, asked);
  const search = {
    scope: settings.groupScope,
    filter: settings.groupFilter.fill(tokensFor(settings, asked)),
    attributes: [...namingAttributes(settings), ...attributes],
  };
  const entry = place && only(await searchPlace(searcher, place, search), `the group ${asked}`);
  if (!place || !entry) {
    searcher.trace(`The directory has no group ${asked}`);
    return undefined;
  }
  const name = nameOfGroup(settings, entry, place);
  if (name === undefined) throw new Error(`the name of ${entry.dn} cannot be a group's name`);
  searcher.trace(`Found ${entry.dn}, the group ${name}`);
  return { name, entry, place };
}
