// Names that Active Directory takes for an account although no attribute holds them.
import { Filter } from "ldapts";
import type { Searcher } from "./searcher.js";
import type { UserSettings } from "./settings.js";
import { splitName } from "./templates.js";

interface Domain {
  /** CORP, and corp.example.org, in lower case. */
  readonly netbios: string | undefined;
  readonly dns: string | undefined;
}

const domains = new WeakMap<UserSettings, Domain>();

async function domainOf(searcher: Searcher, settings: UserSettings): Promise<Domain | undefined> {
  if (domains.has(settings)) return domains.get(settings);
  const root = await searcher.match("", "(objectClass=*)", ["configurationNamingContext", "defaultNamingContext"]);
  const [configuration] = root?.values("configurationNamingContext") ?? [];
  const [context] = root?.values("defaultNamingContext") ?? [];
  if (!configuration || !context) return undefined;
  const [partition] = await searcher.search({
    base: `CN=Partitions,${configuration}`,
    scope: "one",
    filter: `(nCName=${Filter.escape(context)})`,
    attributes: ["nETBIOSName", "dnsRoot"],
  });
  const [netbios, dns] = ["nETBIOSName", "dnsRoot"].map((name) => partition?.values(name)[0]?.toLowerCase());
  if (partition) domains.set(settings, { netbios, dns });
  return { netbios, dns };
}

/**
 * What to look for when a name finds nobody: `alice` for `CORP\alice` and for the implicit UPN `alice@corp.example.org`,
 * and the UPN for a name that has lost its domain, as one in `defaultdomain` does.
 */
export async function otherNames(searcher: Searcher, settings: UserSettings, name: string): Promise<string[]> {
  const { loginAttributes, config } = settings;
  if (!loginAttributes.includes("samaccountname")) return [];
  const { netbios, dns } = (await domainOf(searcher, settings)) ?? {};
  const [, prefix, account] = /^([^\\]+)\\([^\\@]+)$/.exec(name) ?? [];
  if (prefix && account) return [netbios, dns].includes(prefix.toLowerCase()) ? [account] : [];
  const { local, domain } = splitName(name);
  if (domain !== undefined) return domain.toLowerCase() === dns ? [local] : [];
  const isImplied = config.virtdomains && loginAttributes.includes("userprincipalname");
  return isImplied ? [`${name}@${config.defaultdomain}`] : [];
}
