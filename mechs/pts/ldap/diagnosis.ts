// What goes wrong on a first day, where the server reports no error.
import { isWithin, LOOKS_LIKE_DN, parseDn } from "./dn.js";
import { basesOfGroups, isGroup } from "./groups.js";
import { reasonOf } from "./pool.js";
import { readRoster } from "./roster.js";
import type { Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";
import { NAME_TOKENS } from "./templates.js";
import { baseOfUser } from "./users.js";

const SAMPLE = 50;

/** Each fault with its mend. It throws if the directory cannot be searched at all. */
export async function diagnose(searcher: Searcher, settings: Settings): Promise<string[]> {
  const faults = settings.domainFilter || settings.userBase.uses(NAME_TOKENS) ? [] : await hidden(searcher, settings);
  try {
    await readRoster(searcher, settings);
  } catch (error) {
    faults.push(`The directory cannot be read whole, so reports on large groups are slow or fail: ${reasonOf(error)}.`);
  }
  return faults;
}

async function hidden(searcher: Searcher, settings: Settings): Promise<string[]> {
  const { config, userFilter, groupFilter, groupScope, memberFilter, memberAttribute, placesGroups } = settings;
  const { base = "" } = (await baseOfUser(searcher, settings, "")) ?? {};
  const attributes = ["memberOf", ...(memberFilter ? [] : [memberAttribute])];
  const users = await searcher.search({
    base,
    scope: config.ldap_scope,
    filter: userFilter.any(),
    attributes,
    limit: SAMPLE,
  });
  if (users.length === 0) {
    return [
      `No user under "${base}" matches ldap_filter. Check ldap_base and ldap_filter, and what ldap_bind_dn may read.`,
    ];
  }
  const [place] = await basesOfGroups(searcher, settings, "");
  if (!place || settings.groupBase?.uses(NAME_TOKENS)) return [];
  const search = { base: place.base, scope: groupScope, filter: groupFilter.any(), limit: SAMPLE };
  const groups = await searcher.search({ ...search, attributes: ["objectClass"] });
  const listed = users.flatMap((user) => attributes.flatMap((attribute) => user.values(attribute)));
  const dns = listed.filter((value) => LOOKS_LIKE_DN.test(value));
  const outside = dns.filter((dn) => !isWithin(parseDn(dn), parseDn(place.base), groupScope));
  const widen = "Set ldap_group_base to where the groups are, and check ldap_group_scope";
  const stray = groups.length === 0 ? outside[0] : await firstGroup(searcher, groupFilter.any(), outside);
  if (stray !== undefined) {
    const effect = placesGroups ? "a negative entry on such a group bars nobody" : "such a group cannot be granted";
    return [`Users are in groups outside "${place.base}", such as "${stray}", and ${effect}. ${widen}.`];
  }
  if (groups.length === 0) {
    return [`No group under "${place.base}" matches ldap_group_filter. ${widen}, and that ldap_bind_dn may read them.`];
  }
  if (memberFilter || users.some((user) => user.has(memberAttribute))) return [];
  return [
    `None of ${users.length} users has a ${memberAttribute} that ldap_bind_dn may read, so they are in no group. ` +
      'Let it read that, or set ldap_member_method = "filter".',
  ];
}

/** FreeIPA's memberOf also lists roles and rules, which `ldap_group_filter` does not take. */
async function firstGroup(searcher: Searcher, filter: string, dns: string[]): Promise<string | undefined> {
  for (const dn of [...new Set(dns)].slice(0, SAMPLE)) {
    const entry = await searcher.match(dn, filter, ["objectClass"]).catch(() => undefined);
    if (entry && isGroup(entry) && !/,CN=Builtin,/i.test(dn)) return dn;
  }
  return undefined;
}
