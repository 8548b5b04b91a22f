// A group's name. It is the first spelling of the entry's own that finds that same entry again.
import type { GroupRecord } from "../../contract.js";
import { spellPlainGroup } from "../../plain-names.js";
import { ID_ATTRIBUTES, idOf } from "./account.js";
import { baseUnder, findDomain, qualify, type SearchBase, searchUnder, tokensFor } from "./bases.js";
import { fold, LOOKS_LIKE_DN, parseDn } from "./dn.js";
import { DYNAMIC_ATTRIBUTE, faultOfUrls } from "./dynamic.js";
import { type Entry, OddEntry } from "./entry.js";
import { anyOf, inBatches, type Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";
import { DOMAIN_TOKENS, splitName } from "./templates.js";

export interface GroupHit {
  readonly entry: Entry;
  readonly searchBase: SearchBase;
}

export interface GroupNames {
  /** Undefined if no name finds the entry. */
  readonly name: string | undefined;
  /** Its other names, that an ACL may hold in the belief that they mean it. */
  readonly doubtful: readonly string[];
}

const NAMES_PER_SEARCH = 250;

function lowerCase(char: string): string {
  const lower = char.toLowerCase();
  return lower.toUpperCase() === char && lower.length === char.length ? lower : char;
}

/** Lower case, as in Cyrus, but for a letter such as `İ`, whose lower case a directory would take for another. */
export function spellGroup(name: string): string | undefined {
  if (/^[!-~]+$/.test(name)) return name.toLowerCase();
  const spelt = name
    .normalize("NFC")
    .replace(/\p{Lu}/gu, lowerCase)
    .normalize("NFC")
    .replace(/\s+/g, " ");
  return spellPlainGroup(name) && spellPlainGroup(spelt);
}

/** group, groupOfNames, groupOfUniqueNames, groupOfMembers, posixGroup, ipaUserGroup, nestedGroup and the like. */
export function isGroup(entry: Entry): boolean {
  return entry.values("objectClass").some((name) => /^groupOf|group$/i.test(name));
}

/** What is read of every group. */
export function groupAttributes({ memberAttribute, groupFilter }: Settings): string[] {
  return [memberAttribute, ...groupFilter.attributesFor("uU"), "objectClass", DYNAMIC_ATTRIBUTE, ...ID_ATTRIBUTES];
}

/** Whoever runs one domain's tree must not be able to make a group of another domain. */
export function spellIn(settings: Settings, written: string, searchBase: SearchBase): string | undefined {
  const { domain } = searchBase;
  const name = spellGroup(written.trim());
  if (domain === undefined || name === undefined) return name;
  return qualify(settings, splitName(name).domain === domain ? name : `${name}@${domain}`, searchBase);
}

function ownNames({ memberFilter, memberAttribute }: Settings, entry: Entry): string[] {
  if (!memberFilter) return [LOOKS_LIKE_DN.test(entry.dn) ? (parseDn(entry.dn)[0]?.[0]?.value ?? "") : entry.dn];
  try {
    return [entry.nameIn(memberAttribute)];
  } catch (error) {
    if (!(error instanceof OddEntry)) throw error;
    return entry.values(memberAttribute).sort();
  }
}

/** In the order of trying. Compatibility forms are folded first, which is the name wherever the server folds them too. */
export function spellingsOf(settings: Settings, { entry, searchBase }: GroupHit): string[] {
  const written = [...ownNames(settings, entry), ...entry.values(settings.groupAttribute ?? "").sort()];
  const spelt = written.flatMap((name) => [fold(name), name]).map((name) => spellIn(settings, name, searchBase));
  return [...new Set(spelt)].filter((name) => name !== undefined);
}

/** Where the groups of a domain are: in its own tree, or under `ldap_group_base`, or else where its users are. */
export async function basesOfGroups(
  searcher: Searcher,
  settings: Settings,
  name: string,
  home?: SearchBase,
): Promise<SearchBase[]> {
  const { domainFilter, groupBase, userBase } = settings;
  const tokens = tokensFor(settings, name, home);
  const tree = domainFilter && (home ?? (await findDomain(searcher, settings, domainFilter, tokens.domain)));
  const template = groupBase ?? (domainFilter ? undefined : userBase);
  const shared = template && baseUnder(template, tokens, template.uses(DOMAIN_TOKENS));
  return [tree, shared].filter((base) => base !== undefined);
}

/** The entries that a name finds. Of several, a group goes before another kind of entry, and its own name before a second. */
export async function groupsNamed(
  searcher: Searcher,
  settings: Settings,
  name: string,
  wanted: readonly string[] = [],
): Promise<GroupHit[]> {
  const { groupFilter, groupScope: scope } = settings;
  const tokens = tokensFor(settings, name);
  const exact = groupFilter.fill(tokens);
  // A server may know neither this letter's other case, nor its other Unicode form.
  const loose = groupFilter.fill(tokens, (value) => value.replace(/[^!-~]+/g, "*"));
  const attributes = [...groupAttributes(settings), ...wanted];
  for (const searchBase of await basesOfGroups(searcher, settings, name)) {
    const search = async (filter: string): Promise<GroupHit[]> =>
      (await searchUnder(searcher, searchBase, { scope, filter, attributes })).map((entry) => ({ entry, searchBase }));
    const isOwn = ({ entry }: GroupHit): boolean =>
      ownNames(settings, entry).some((own) => spellIn(settings, own, searchBase) === name);
    let hits = await search(exact);
    if (hits.length === 0 && loose !== exact) hits = (await search(loose)).filter(isOwn);
    for (const prefer of [({ entry }: GroupHit) => isGroup(entry), isOwn]) {
      if (hits.some(prefer)) hits = hits.filter(prefer);
    }
    if (hits.length > 0) return hits;
  }
  return [];
}

/** The entries under one base that any of the names finds. */
export async function searchByNames(
  searcher: Searcher,
  settings: Settings,
  searchBase: SearchBase,
  names: Iterable<string>,
  { also = [], wanted = [] }: { also?: readonly string[]; wanted?: readonly string[] } = {},
): Promise<Entry[]> {
  const filters = [...new Set(names)].map((name) => settings.groupFilter.fill(tokensFor(settings, name)));
  const attributes = [...groupAttributes(settings), ...wanted];
  const found = new Map<string, Entry>();
  for (const pending = [...also, ...filters]; pending.length > 0; ) {
    const search = { scope: settings.groupScope, filter: anyOf(pending.splice(0, NAMES_PER_SEARCH)), attributes };
    for (const entry of await searchUnder(searcher, searchBase, search)) found.set(entry.dn, entry);
  }
  return [...found.values()];
}

/** Names many groups. One search settles all whose first spelling finds them, and nothing like them. */
export async function nameGroups(
  searcher: Searcher,
  settings: Settings,
  hits: readonly GroupHit[],
): Promise<GroupNames[]> {
  const settled = new Map<GroupHit, string>();
  for (const searchBase of new Set(hits.map((hit) => hit.searchBase))) {
    const firsts = new Map<GroupHit, string>();
    for (const hit of hits.filter((each) => each.searchBase === searchBase)) {
      const [name] = spellingsOf(settings, hit);
      const [first] = name === undefined ? [] : await basesOfGroups(searcher, settings, name);
      if (name !== undefined && first?.base === searchBase.base) firsts.set(hit, name);
    }
    const holders = new Map<string, string | undefined>();
    for (const entry of await searchByNames(searcher, settings, searchBase, firsts.values())) {
      for (const name of new Set(spellingsOf(settings, { entry, searchBase }).map(fold))) {
        holders.set(name, holders.has(name) ? undefined : entry.dn);
      }
    }
    for (const [hit, name] of firsts) if (holders.get(fold(name)) === hit.entry.dn) settled.set(hit, name);
  }
  return inBatches(hits, async (hit) => {
    const name = settled.get(hit);
    return name === undefined ? nameGroup(searcher, settings, hit) : { name, doubtful: [] };
  });
}

/** `asked` is known to find the entry alone. */
async function nameGroup(searcher: Searcher, settings: Settings, hit: GroupHit, asked?: string): Promise<GroupNames> {
  const [unfound, taken]: [string[], string[]] = [[], []];
  for (const name of spellingsOf(settings, hit)) {
    const found = name === asked ? [hit] : await groupsNamed(searcher, settings, name);
    const isAmong = found.some(({ entry }) => entry.dn === hit.entry.dn);
    if (isAmong && found.length === 1) return { name, doubtful: unfound };
    (isAmong || found.length === 0 ? unfound : taken).push(name);
    // Without a base there is nowhere to look, and the user's entry is all that says what a group is called.
    if (found.length === 0 && !settings.placesGroups) return { name, doubtful: [] };
  }
  return { name: undefined, doubtful: [...unfound, ...taken] };
}

export async function findGroup(
  searcher: Searcher,
  settings: Settings,
  asked: string,
): Promise<GroupRecord | undefined> {
  const [hit, second] = await groupsNamed(searcher, settings, asked);
  if (!hit) {
    searcher.trace(`The directory has no group ${asked}`);
    return undefined;
  }
  const { dn } = hit.entry;
  if (second) return { name: asked, fault: `Both "${dn}" and "${second.entry.dn}" have this name.` };
  const { name } = await nameGroup(searcher, settings, hit, asked);
  if (name === undefined) return { name: asked, fault: `"${dn}" has no name of its own that finds it again.` };
  searcher.trace(`Found ${dn}, the group ${name}`);
  return recordOfGroup(settings, name, hit.entry);
}

export function recordOfGroup({ config }: Settings, name: string, entry: Entry): GroupRecord {
  return { name, id: idOf(config, entry), fault: faultOfUrls(entry) };
}
