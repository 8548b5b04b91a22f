// Look-ups by something else than a whole name.
import { AndFilter, FilterParser } from "ldapts";
import type { Members } from "../../contract.js";
import { filterForId } from "./account.js";
import { allDomains, rootsOf, searchUnder, tokensFor } from "./bases.js";
import { type Dn, dnKey, formatDn, isWithin, parseDn } from "./dn.js";
import { OddEntry } from "./entry.js";
import { basesOfGroups, groupAttributes, isGroup, nameGroups, spellingsOf } from "./groups.js";
import { anyOf, inBatches, type Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";
import { baseOfUser, confirmed, nameOfUser, usersWith } from "./users.js";

async function unlessOdd<T>(work: () => T | Promise<T>): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof OddEntry) return undefined;
    throw error;
  }
}

export async function userWithId(searcher: Searcher, settings: Settings, id: string): Promise<string | undefined> {
  const [hit] = await usersWith(searcher, settings, filterForId(id), []);
  return hit && (await unlessOdd(() => confirmed(searcher, settings, hit)))?.name;
}

/** If no name finds the group, it is the first of those under which a negative entry binds its members. */
export async function groupWithId(searcher: Searcher, settings: Settings, id: string): Promise<string | undefined> {
  const { domainFilter, groupBase, userBase, config } = settings;
  const template = groupBase ?? (domainFilter ? undefined : userBase);
  const trees = domainFilter ? await allDomains(searcher, settings, domainFilter) : [];
  const roots = template ? (await rootsOf(searcher, template)).map((base) => ({ base, domain: undefined })) : [];
  const filter = new AndFilter({ filters: [filterForId(id), FilterParser.parseString(settings.groupFilter.any())] });
  const search = { scope: "sub", filter, attributes: groupAttributes(settings) } as const;
  for (const root of [...trees, ...roots]) {
    const [entry] = await searchUnder(searcher, root, search);
    if (!entry) continue;
    const domain = (!root.domain && template?.domainIn(parseDn(entry.dn))) || config.defaultdomain;
    const searchBase = root.domain ? root : (await basesOfGroups(searcher, settings, `@${domain}`)).at(-1);
    const [names] = searchBase ? await nameGroups(searcher, settings, [{ entry, searchBase }]) : [];
    return names?.name ?? names?.doubtful[0];
  }
  return undefined;
}

/** `domain` is "" for the default one. The names are the entries' own, and are checked when they are used. */
export async function searchNames(
  searcher: Searcher,
  settings: Settings,
  prefix: string,
  domain: string,
  limit: number,
): Promise<Members> {
  const { config, userFilter, groupFilter, groupScope, userAttribute, loginAttributes } = settings;
  const name = domain === "" ? prefix : `${prefix}@${domain}`;
  const tokens = tokensFor(settings, name);
  const open = (value: string, token: string): string =>
    "uU".includes(token) ? value.replace(/(@[^@]*)?$/, "*$1") : value;
  const home = settings.userBase.uses("uU") ? undefined : await baseOfUser(searcher, settings, name);
  const places = await basesOfGroups(searcher, settings, name);
  const bases = [...(home ? [home] : []), ...places].map(({ base }) => base);
  const common = bases.map(parseDn).reduce(commonAncestor, parseDn(bases[0] ?? ""));
  const filter = anyOf([userFilter, groupFilter].map((template) => template.fill(tokens, open)));
  const attributes = [userAttribute, ...loginAttributes, ...groupAttributes(settings)];
  const entries = await inBatches(common.length > 0 ? [formatDn(common)] : bases, (base) =>
    searchUnder(searcher, { base, domain: undefined, fixed: home?.fixed }, { scope: "sub", filter, attributes, limit }),
  );
  const [users, groups] = [new Set<string | undefined>(), new Set<string | undefined>()];
  for (const entry of entries.flat()) {
    const dn = parseDn(entry.dn);
    const place = places.find(({ base }) => isWithin(dn, parseDn(base), groupScope));
    if (home && !isGroup(entry) && isWithin(dn, parseDn(home.base), config.ldap_scope)) {
      users.add(await unlessOdd(() => nameOfUser(settings, { dn: entry.dn, entry, searchBase: home })));
    } else if (place) {
      const [folded, plain = folded] = spellingsOf(settings, { entry, searchBase: place });
      groups.add(plain);
    }
  }
  const sorted = (names: Set<string | undefined>): string[] => [...names].filter((each) => each !== undefined).sort();
  return { users: sorted(users), groups: sorted(groups) };
}

function commonAncestor(one: Dn, other: Dn): Dn {
  let depth = Math.min(one.length, other.length);
  while (depth > 0 && dnKey(one.slice(-depth)) !== dnKey(other.slice(-depth))) depth--;
  return one.slice(one.length - depth);
}
