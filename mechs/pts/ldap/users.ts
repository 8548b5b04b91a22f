import { AndFilter, EqualityFilter, type Filter, FilterParser, OrFilter } from "ldapts";
import type { Config } from "../../../src/config/schema.js";
import { isReservedName, spellPlainUser } from "../../plain-names.js";
import { ACCOUNT_ATTRIBUTES } from "./account.js";
import { otherNames } from "./active-directory.js";
import {
  allDomains,
  baseUnder,
  findDomain,
  only,
  qualify,
  rootsOf,
  type SearchBase,
  searchUnder,
  tokensFor,
} from "./bases.js";
import { isWithin, parseDn } from "./dn.js";
import { type Entry, OddEntry } from "./entry.js";
import { inBatches, type Searcher } from "./searcher.js";
import type { UserSettings } from "./settings.js";
import { NAME_TOKENS, splitName } from "./templates.js";

export interface Hit {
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

function usableName({ config }: UserSettings, written: string): string | undefined {
  const name = spellUser(config, written);
  return name === undefined || isReservedName(name) ? undefined : name;
}

/** An entry that lacks `ldap_user_attribute`, as Kolab's admin lacks mail, goes by what `ldap_filter` finds it by. */
export function ownName({ userAttribute, loginAttributes }: UserSettings, entry: Entry): string {
  const fallback = entry.has(userAttribute) ? undefined : loginAttributes.find((attribute) => entry.has(attribute));
  return entry.nameIn(fallback ?? userAttribute);
}

/** The name that the entry gives itself. It throws `OddEntry` if there is none that a user can have. */
export function nameOfUser(settings: UserSettings, { entry, searchBase }: Hit): string {
  const name = usableName(settings, qualify(settings, ownName(settings, entry), searchBase));
  if (name !== undefined) return name;
  throw new OddEntry(`the ${settings.userAttribute} of ${entry.dn} cannot be a user's name`);
}

/** The names under which a mail server may know an entry that has no one name. */
export function possibleNames(settings: UserSettings, { entry, searchBase }: Hit): string[] {
  const written = entry.values(settings.userAttribute).map((value) => qualify(settings, value, searchBase));
  return written.flatMap((name) => usableName(settings, name) ?? []);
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
  let hit = await locate(searcher, settings, asked, attributes);
  for (const other of hit ? [] : await otherNames(searcher, settings, asked)) {
    hit ??= await locate(searcher, settings, other, attributes);
  }
  if (hit) searcher.trace(`Found ${hit.dn}`);
  return hit && confirmed(searcher, settings, hit, asked);
}

/** Later questions come under the entry's name, and must not find somebody else, or nobody. `asked` is known to find it. */
export async function confirmed(searcher: Searcher, settings: UserSettings, hit: Hit, asked?: string): Promise<User> {
  const own = nameOfUser(settings, hit);
  const { config, domainFilter, userAttribute } = settings;
  // Where no listed domain is the default one, a user can go by a bare name, as in Cyrus.
  const takesBare = domainFilter && !(await findDomain(searcher, settings, domainFilter, config.defaultdomain));
  const bare = (takesBare && usableName(settings, ownName(settings, hit.entry))) || own;
  for (const name of new Set(hit.entry.has(userAttribute) ? [own, bare] : [bare, own])) {
    if (name === asked) return { ...hit, name };
    if ((await locate(searcher, settings, name, []))?.dn !== hit.dn) continue;
    searcher.trace(`By its ${settings.userAttribute}, the user's name is ${name}`);
    return { ...hit, name };
  }
  throw new OddEntry(
    `${hit.dn} is called ${own} by its ${settings.userAttribute}, but that name does not find it. ` +
      "Set ldap_user_attribute to an attribute that holds the whole name, and match it in ldap_filter",
  );
}

/**
 * Active Directory's KDC gives a ticket to an account's UPN too, under the name that was asked for. If that is also
 * another account's name, the ticket could be either's.
 */
export async function userOfPrincipal(
  searcher: Searcher,
  settings: UserSettings,
  principal: string,
  name: string,
): Promise<User | undefined> {
  const filters = ["userPrincipalName", "krbPrincipalName"].map(
    (attribute) => new EqualityFilter({ attribute, value: principal }),
  );
  const holders = await usersWith(searcher, settings, new OrFilter({ filters }), []);
  const holder = only(holders, `the principal ${principal}`);
  const named = await findUser(searcher, settings, name);
  if (holder && named && holder.dn !== named.dn) {
    throw new OddEntry(`the principal ${principal} could be "${holder.dn}" or "${named.dn}"`);
  }
  return named ?? (holder && confirmed(searcher, settings, holder));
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

/** The users of every domain who match a filter. With none, it is all of them. */
export async function usersWith(
  searcher: Searcher,
  settings: UserSettings,
  narrowed: Filter | undefined,
  wanted: readonly string[],
): Promise<Hit[]> {
  const { config, userBase, userFilter, domainFilter } = settings;
  const anyUser = FilterParser.parseString(userFilter.any());
  const filter = narrowed ? new AndFilter({ filters: [narrowed, anyUser] }) : anyUser;
  const search = { filter, attributes: withOwn(settings, wanted), paged: !narrowed };
  if (domainFilter || !userBase.uses(NAME_TOKENS)) {
    const bases = domainFilter
      ? await allDomains(searcher, settings, domainFilter)
      : [await baseOfUser(searcher, settings, "")].flatMap((each) => each ?? []);
    const hits = await inBatches(bases, async (searchBase) => {
      const entries = await searchUnder(searcher, searchBase, { ...search, scope: config.ldap_scope });
      return entries.map((entry) => ({ dn: entry.dn, entry, searchBase }));
    });
    return hits.flat();
  }
  const roots = await rootsOf(searcher, userBase);
  const entries = await inBatches(roots, (base) => searcher.search({ ...search, base, scope: "sub" }));
  return entries.flat().flatMap((entry) => placed(settings, entry) ?? []);
}

/** The user that a DN is, if it is one. */
export async function userAt(
  searcher: Searcher,
  settings: UserSettings,
  dn: string,
  wanted: readonly string[],
): Promise<Hit | undefined> {
  const { config, userFilter, domainFilter } = settings;
  const entry = await searcher.match(dn, userFilter.any(), withOwn(settings, wanted));
  if (!entry || !domainFilter) return entry && placed(settings, entry);
  const trees = await allDomains(searcher, settings, domainFilter);
  const searchBase = trees.find(({ base }) => isWithin(parseDn(dn), parseDn(base), config.ldap_scope));
  return searchBase && { dn, entry, searchBase };
}

/** An entry with the base that the tokens make for it, if it is under that. */
function placed(settings: UserSettings, entry: Entry): Hit | undefined {
  const { config, userBase, userAttribute } = settings;
  const [dn, name = ""] = [parseDn(entry.dn), ...entry.values(userAttribute)];
  const domain = splitName(name).domain?.toLowerCase() ?? userBase.domainIn(dn) ?? config.defaultdomain;
  const searchBase = baseUnder(userBase, { name, domain }, userBase.spellsOut(domain));
  if (!searchBase || !isWithin(dn, parseDn(searchBase.base), config.ldap_scope)) return undefined;
  return { dn: entry.dn, entry, searchBase };
}

function withOwn({ userAttribute, loginAttributes }: UserSettings, wanted: readonly string[]): string[] {
  return [userAttribute, ...loginAttributes, ...ACCOUNT_ATTRIBUTES, ...wanted];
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
      attributes: withOwn(settings, attributes),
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
