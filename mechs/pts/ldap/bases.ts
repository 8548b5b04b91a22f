import { type Dn, escapeDnValue, formatDn, isWithin, parseDn } from "./dn.js";
import { type Entry, OddEntry } from "./entry.js";
import { MissingBase, type Search, type Searcher } from "./searcher.js";
import type { UserSettings } from "./settings.js";
import { type BaseTemplate, type FilterTemplate, splitName, type Tokens } from "./templates.js";

/** Where a name is looked for. */
export interface SearchBase {
  readonly base: string;
  /** The one domain that the base belongs to, if it belongs to one. The names in it are in that domain. */
  readonly domain: string | undefined;
  /** For a base that was made from the name: the part that has to exist. */
  readonly fixed?: Dn | undefined;
}

// Directories match more loosely than this, and every further spelling of a domain would be a further name.
const DOMAIN = /^[\w-]+(\.[\w-]+)*$/;

export function tokensFor({ config }: UserSettings, name: string, searchBase?: SearchBase): Tokens {
  return { name, domain: splitName(name).domain?.toLowerCase() ?? searchBase?.domain ?? config.defaultdomain };
}

/** A name as mailrights writes it: with its base's domain, unless that is the default one. */
export function qualify({ config }: UserSettings, name: string, searchBase: SearchBase): string {
  const { local, domain = searchBase.domain } = splitName(name);
  if (domain === undefined) return name;
  const implied =
    (config.virtdomains || searchBase.domain !== undefined) && domain.toLowerCase() === config.defaultdomain;
  // Without its domain, a name that holds a second one would read as a name in that.
  return implied && !local.includes("@") ? local : `${local}@${domain}`;
}

/** Undefined if the name cannot be under the base. */
export function baseUnder(template: BaseTemplate, tokens: Tokens, ownsDomain: boolean): SearchBase | undefined {
  const base = template.fill(tokens);
  if (base === undefined || (ownsDomain && !DOMAIN.test(tokens.domain))) return undefined;
  const varies = parseDn(base).length > template.fixed.length;
  return { base, domain: ownsDomain ? tokens.domain : undefined, fixed: varies ? template.fixed : undefined };
}

/** A base that is missing only in the part that came from the name means that there is no such name. */
export async function searchUnder(
  searcher: Searcher,
  searchBase: SearchBase,
  search: Omit<Search, "base">,
): Promise<Entry[]> {
  try {
    return await searcher.search({ ...search, base: searchBase.base });
  } catch (error) {
    if (!(error instanceof MissingBase) || !searchBase.fixed || error.matched === "") throw error;
    if (!isWithin(parseDn(error.matched), searchBase.fixed, "sub")) throw error;
    searcher.trace(`There is no "${searchBase.base}"`);
    return [];
  }
}

/** The one entry, if there is any. */
export function only<T extends { readonly dn: string }>(found: readonly T[], what: string): T | undefined {
  if (found.length < 2) return found[0];
  const [first, second] = found.map(({ dn }) => `"${dn}"`);
  throw new OddEntry(
    `${found.length} entries match ${what}, such as ${first} and ${second}. Narrow the filter or the base`,
  );
}

/** The tree of one domain under `ldap_domain_base_dn`. */
export async function findDomain(
  searcher: Searcher,
  settings: UserSettings,
  filter: FilterTemplate,
  domain: string,
): Promise<SearchBase | undefined> {
  if (!DOMAIN.test(domain)) return undefined;
  return searcher.once(`domain ${domain}`, async () => {
    // Some sites list a domain as DNS does, with a dot at its end.
    const either = [domain, `${domain}.`].map((spelt) => filter.fill({ name: "", domain: spelt }));
    const entry = only(await searchDomains(searcher, settings, `(|${either.join("")})`), `the domain ${domain}`);
    return entry && baseOfDomain(searcher, settings, entry);
  });
}

export async function allDomains(
  searcher: Searcher,
  settings: UserSettings,
  filter: FilterTemplate,
): Promise<SearchBase[]> {
  const entries = await searcher.once("domains", () => searchDomains(searcher, settings, filter.any()));
  const bases = entries.map((entry) => baseOfDomain(searcher, settings, entry));
  return [...new Map(bases.map((each) => [`${each.domain} ${each.base}`, each])).values()];
}

/** Subtrees that together hold every base that a template with tokens can become. */
export async function rootsOf(searcher: Searcher, { fixed }: BaseTemplate): Promise<string[]> {
  if (fixed.length > 0) return [formatDn(fixed)];
  return (await searcher.read("", ["namingContexts"])).values("namingContexts").filter(Boolean);
}

function searchDomains(searcher: Searcher, { config }: UserSettings, filter: string): Promise<Entry[]> {
  const attributes = [config.ldap_domain_name_attribute, config.ldap_domain_result_attribute];
  return searcher.search({ base: config.ldap_domain_base_dn, scope: config.ldap_domain_scope, filter, attributes });
}

/** As in Cyrus, the first name is the domain's own, and the rest are aliases. */
function baseOfDomain(searcher: Searcher, { config }: UserSettings, entry: Entry): SearchBase {
  const domain = entry.values(config.ldap_domain_name_attribute)[0]?.toLowerCase().replace(/\.$/, "");
  if (domain === undefined) throw new Error(`${entry.dn} has no ${config.ldap_domain_name_attribute}`);
  const labels = domain.split(".").map((label) => `dc=${escapeDnValue(label)}`);
  const base = entry.values(config.ldap_domain_result_attribute)[0] ?? labels.join(",");
  searcher.trace(`The domain ${domain} is at "${base}"`);
  return { base, domain };
}
