import type { Config } from "../../../src/config/schema.js";
import { isReservedName, spellPlainUser } from "../../plain-names.js";
import { allDomains, baseUnder, findDomain, only, qualify, type SearchBase, searchUnder, tokensFor } from "./bases.js";
import type { Entry } from "./entry.js";
import { inBatches, type Searcher } from "./searcher.js";
import type { UserSettings } from "./settings.js";
import { splitName } from "./templates.js";

interface Hit {
  readonly dn: string;
  readonly entry: Entry;
  readonly searchBase: SearchBase;
}

export interface User extends Hit {
  /** The same for every name that finds this entry. */
  readonly name: string;
}

export function spellUser(config: Config, name: string): string | undefined {
  return spellPlainUser(name, config.username_tolower);
}

/** Undefined if the entry's name is one that no user can have. */
export function nameOfUser(settings: UserSettings, entry: Entry, searchBase: SearchBase): string | undefined {
  const name = spellUser(settings.config, qualify(settings, entry.nameIn(settings.userAttribute), searchBase));
  return name === undefined || isReservedName(name) ? undefined : name;
}

/**
 * A directory finds bob as "BOB", by a second uid, or by whatever else the filter allows. So the name comes from the
 * entry, never from the question: otherwise another spelling would have bob's groups and escape an entry for `-bob`.
 */
export async function findUser(
  searcher: Searcher,
  settings: UserSettings,
  asked: string,
  attributes: readonly string[] = [],
): Promise<User | undefined> {
  const hit = await locate(searcher, settings, asked, attributes);
  if (!hit) return undefined;
  searcher.trace(`Found ${hit.dn}`);
  const name = nameOfUser(settings, hit.entry, hit.searchBase);
  if (name === undefined) throw new Error(`the ${settings.userAttribute} of ${hit.dn} cannot be a user's name`);
  if (name !== asked) {
    searcher.trace(`By its ${settings.userAttribute}, the user's name is ${name}`);
    // Later questions come under that name, and must not find somebody else, or nobody.
    if ((await locate(searcher, settings, name, []))?.dn !== hit.dn) {
      throw new Error(
        `${hit.dn} is called ${name} by its ${settings.userAttribute}, but that name does not find it. ` +
          "Set ldap_user_attribute to an attribute that holds the whole name, and match it in ldap_filter",
      );
    }
  }
  return { ...hit, name };
}

/** Where the users of the name's domain are. */
export function baseOfUser(
  searcher: Searcher,
  settings: UserSettings,
  name: string,
): Promise<SearchBase | undefined> | SearchBase | undefined {
  const tokens = tokensFor(settings, name);
  if (settings.domainFilter) return findDomain(searcher, settings, settings.domainFilter, tokens.domain);
  return baseUnder(settings.userBase, tokens, settings.userBase.spellsOut(tokens.domain));
}

async function locate(
  searcher: Searcher,
  settings: UserSettings,
  name: string,
  attributes: readonly string[],
): Promise<Hit | undefined> {
  const hitsIn = async (searchBase: SearchBase): Promise<Hit[]> => {
    const entries = await searchUnder(searcher, searchBase, {
      scope: settings.config.ldap_scope,
      filter: settings.userFilter.fill(tokensFor(settings, name, searchBase)),
      attributes: [settings.userAttribute, ...attributes],
    });
    return entries.map((entry) => ({ dn: entry.dn, entry, searchBase }));
  };
  const home = await baseOfUser(searcher, settings, name);
  let hits = home ? await hitsIn(home) : [];
  // Cyrus looks for a name without a domain in every domain.
  if (hits.length === 0 && settings.domainFilter && splitName(name).domain === undefined) {
    hits = (await inBatches(await allDomains(searcher, settings, settings.domainFilter), hitsIn)).flat();
  }
  return only(hits, `the user ${name}`);
}
