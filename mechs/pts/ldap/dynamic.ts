// A groupOfURLs lists no members. Its memberURL (RFC 4516) is a search, and whoever that finds is in it.
import { isWithin, parseDn, type Scope } from "./dn.js";
import type { Entry } from "./entry.js";
import { MissingBase, type Searcher } from "./searcher.js";
import { FilterTemplate } from "./templates.js";

export const DYNAMIC_ATTRIBUTE = "memberURL";
export const DYNAMIC_GROUPS = "(objectClass=groupOfURLs)";

interface MemberUrl {
  readonly base: string;
  readonly scope: Scope;
  readonly filter: string;
}

/** Undefined unless it is a search that this directory can answer. */
function parseUrl(url: string): MemberUrl | undefined {
  try {
    const [, rest] = /^ldaps?:\/\/\/(.*)$/is.exec(url.trim()) ?? [];
    if (rest === undefined) return undefined;
    // People leave a lone % as it is.
    const decode = (part: string): string => part.replace(/(%[\da-f]{2})+/gi, decodeURIComponent);
    const [base = "", , written = "", text = "", extensions = ""] = rest.split("?").map(decode);
    const scope = (["base", "one", "sub"] as const).find((each) => each === (written.toLowerCase() || "base"));
    if (!scope || parseDn(base).length === 0 || extensions.includes("!")) return undefined;
    return { base, scope, filter: new FilterTemplate(text.replaceAll("%", "%%") || "(objectClass=*)", "").any() };
  } catch {
    return undefined;
  }
}

/** Set if the group's members cannot be told, so that anybody may be one. */
export function faultOfUrls(group: Entry): string | undefined {
  if (group.values(DYNAMIC_ATTRIBUTE).every(parseUrl)) return undefined;
  return `A memberURL of "${group.dn}" is not of the form ldap:///BASE??SCOPE?FILTER, so its members cannot be told.`;
}

function urlsOf(group: Entry): MemberUrl[] {
  return group.values(DYNAMIC_ATTRIBUTE).flatMap((url) => parseUrl(url) ?? []);
}

export async function isDynamicMember(searcher: Searcher, group: Entry, dn: string): Promise<boolean> {
  for (const { base, scope, filter } of urlsOf(group)) {
    if (isWithin(parseDn(dn), parseDn(base), scope) && (await searcher.match(dn, filter, []))) return true;
  }
  return false;
}

export async function dynamicMembers(searcher: Searcher, group: Entry): Promise<string[]> {
  let dns: string[] = [];
  for (const url of urlsOf(group)) {
    try {
      dns = dns.concat((await searcher.search({ ...url, attributes: [] })).map(({ dn }) => dn));
    } catch (error) {
      if (!(error instanceof MissingBase)) throw error;
    }
  }
  return dns;
}
