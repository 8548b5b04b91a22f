import { distance } from "fastest-levenshtein";
import { formatEndpoint } from "../../config/fields.js";
import { type Identity, identitiesIn } from "../../engine/criteria.js";
import { groupName, identifierIn, isGroup } from "../../mailbox/groups.js";
import { isReservedGroup } from "../../mailbox/permissions.js";
import { partsOf } from "../../policy/index.js";
import { nearestTo, suggestNearest } from "../../runtime/nearest.js";
import { type Access, type Actor, type Parts, read, type Service, scopeOf, WHOLE_SITE } from "../access/index.js";
import { findIdentifier } from "../directory/index.js";
import { managesGroups } from "../state/index.js";

/** The maps' own warnings, and then what they name that this site does not have. */
export async function checkPolicy(opened: Service, actor: Actor): Promise<string[]> {
  const { policy, service } = await read(opened, actor, (access) => {
    access.require("AUDIT_READ", WHOLE_SITE);
    return access;
  });
  const { logins, plugin } = service;
  const loginsBringNames = Boolean(logins.bearer || plugin?.hooks.validateCredentials);
  const warnings = policy.warnings?.() ?? [];
  for (const [resource, acl] of policy.defined) {
    const doubt = strayListener(service, resource) ?? strayPlace(service, resource);
    if (doubt && acl[0]) warnings.push(`${acl[0].origin} of ${JSON.stringify(resource)}: ${doubt}`);
    for (const { criteria, origin } of loginsBringNames ? [] : acl) {
      for (const identity of identitiesIn(criteria)) {
        const fault = await whyNobody(service, identity);
        if (fault) warnings.push(`${origin} of ${JSON.stringify(resource)}: ${fault}`);
      }
    }
  }
  return warnings;
}

/** The rules on a domain or a path that is not there, and that looks like one that is. */
export function strayRules({ policy, service }: Access): { resource: string; doubt: string }[] {
  return [...policy.defined.keys()].flatMap((resource) => {
    const doubt = strayPlace(service, resource);
    return doubt ? { resource, doubt } : [];
  });
}

/** The same, as warnings. */
export async function strayRuleWarnings(service: Service, actor: Actor): Promise<string[]> {
  return read(service, actor, (access) => {
    access.require("AUDIT_READ", WHOLE_SITE);
    return strayRules(access).map(({ resource, doubt }) => `the policy's ${JSON.stringify(resource)}: ${doubt}`);
  });
}

function strayPlace(service: Parts, resource: string): string | undefined {
  return strayDomain(service, resource) ?? strayPath(service, resource);
}

async function whyNobody(service: Parts, identity: Identity): Promise<string | undefined> {
  const spelt = identifierIn(identity);
  if (spelt === undefined || spelt.startsWith("token:") || ("Group" in identity && isReservedGroup(identity.Group)))
    return undefined;
  // There, any name is a group, so having no members is the only sign of a misspelling.
  const isEmpty =
    managesGroups(service) && isGroup(spelt) && service.site.memberships.membersOf(groupName(spelt)).size === 0;
  if (isEmpty) return `${JSON.stringify(spelt)} has no members.`;
  return (await findIdentifier(service, { spelt }))
    ? undefined
    : `there is no ${JSON.stringify(spelt)} in ${service.mechanism.managedIn}.`;
}

function strayListener({ config: { http } }: Parts, resource: string): string | undefined {
  const { root, scope = "*" } = partsOf(resource);
  const listeners = [http?.listen, http?.tls_listen].flatMap((endpoint) => (endpoint ? formatEndpoint(endpoint) : []));
  if (root !== "http_listener" || scope === "*" || !http || listeners.includes(scope)) return undefined;
  return `[http] has no such listener.${suggestNearest(scope, listeners)}`;
}

function strayDomain(service: Parts, resource: string): string | undefined {
  const { domain } = scopeOf(service, resource);
  if (!domain || !/^(mailbox|service)\//.test(resource) || service.site.mailboxes.level(domain, "")) return undefined;
  const known = [...service.site.mailboxes.domains()].map((each) => each || service.config.defaultdomain);
  const alike = known.filter((each) => distance(each, domain) <= 2);
  return alike.length > 0 ? `no mailbox is in this domain.${suggestNearest(domain, alike)}` : undefined;
}

/** A rule may well come before its mailbox, so only a path that looks like an existing one is doubted. */
function strayPath(service: Parts, resource: string): string | undefined {
  const { config, site } = service;
  const { root } = partsOf(resource);
  const { domain, path } = scopeOf(service, resource);
  if (path === undefined || (root !== "mailbox" && root !== "service")) return undefined;
  const domains = domain === undefined ? [...site.mailboxes.domains()] : [domain];
  if (domains.some((each) => site.mailboxes.level(each, path))) return undefined;
  const readings = [path.split("/"), path.split(/[./]/)].flatMap(([first, ...rest]) => [
    [first as string, ...rest],
    ...(first === config.sharedprefix ? [rest] : []),
    ...(first === config.userprefix ? [["user", ...rest]] : []),
  ]);
  const [meant] = domains.flatMap((each) => readings.flatMap((levels) => pathLike(service, each, levels) ?? []));
  return meant && `no mailbox has this path. Did you mean ${JSON.stringify(meant)}?`;
}

function pathLike({ site }: Parts, domain: string, levels: readonly string[]): string | undefined {
  const fold = (text: string): string => text.normalize().toLowerCase();
  let found = site.mailboxes.level(domain, "");
  for (const depth of levels.keys()) {
    const wanted = levels.slice(0, depth + 1).join("/");
    const beside = Array.from(found ? site.mailboxes.children(domain, found.path) : [], ({ path }) => path);
    // Finance/2027 beside Finance/2026 is next year's, and no slip.
    const sameNumbers = beside.filter((path) => path.replace(/\D/g, "") === wanted.replace(/\D/g, ""));
    const like = beside.find((path) => fold(path) === fold(wanted)) ?? nearestTo(wanted, sameNumbers);
    found =
      site.mailboxes.level(domain, wanted) ?? (like === undefined ? undefined : site.mailboxes.level(domain, like));
  }
  return found?.path || undefined;
}
