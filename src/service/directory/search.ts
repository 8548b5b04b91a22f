import { closest, distance } from "fastest-levenshtein";
import { GROUP, groupIdentifier, groupName, isGroup } from "../../mailbox/groups.js";
import { type Identifier, positiveOf } from "../../mailbox/identifier.js";
import { hasCode } from "../../runtime/errors.js";
import { compareText } from "../../runtime/pace.js";
import { type Actor, knownUsers, type Parts, read, type Service } from "../access/index.js";

const MOST_FOUND = 20;

/** Some users and groups whose names start with a text, of those that the caller may read. It asks the directory once. */
export async function searchIdentifiers(
  service: Service,
  actor: Actor,
  text: string,
  limit = MOST_FOUND,
): Promise<Identifier[]> {
  return read(service, actor, async (access) => {
    const { mechanism, identifiers } = access.service;
    access.requireSomewhere("GROUP_READ");
    const written = positiveOf(text.trim());
    const onlyGroups = isGroup(written.toLowerCase());
    const prefix = onlyGroups ? groupName(written) : written;
    const [local = "", typed] = service.config.virtdomains ? prefix.split("@") : [prefix];
    const domain = typed ? identifiers.domain(typed) : access.domain || access.anyScopeWith("GROUP_READ")?.domain || "";
    if (domain === undefined || /[\p{Cc}\p{Cs}]/u.test(prefix)) return [];
    const found = local === "" ? undefined : await mechanism.catalogue?.search(local, domain, limit);
    const names = found
      ? [...found.users, ...found.groups.map(groupIdentifier)].flatMap((name) => identifiers.spell(name) ?? [])
      : await access.filter(namedHere(access.service), (name) =>
          (isGroup(name) ? groupName(name) : name).toLowerCase().startsWith(prefix.toLowerCase()),
        );
    const shown = await access.filter(names, (name) => (!onlyGroups || isGroup(name)) && access.canReadGroup(name));
    return shown.sort(compareText).slice(0, limit);
  });
}

/** Where the directory cannot be searched: the known users, and the groups that are kept here. */
function namedHere(parts: Parts): Set<Identifier> {
  const { memberships } = parts.site;
  return new Set([
    ...knownUsers(parts),
    ...memberships.members(),
    ...Array.from(memberships.groups(), groupIdentifier),
  ]);
}

/** The name that was probably meant by one that the site does not have. Undefined too if the directory cannot say. */
export async function nearestIdentifier(service: Service, actor: Actor, written: string): Promise<string | undefined> {
  const [, sign = "", name = "", domain = ""] = /^-?(group:)?([^@]*)(@.*)?$/is.exec(written) ?? [];
  try {
    const found = await searchIdentifiers(
      service,
      actor,
      (sign && GROUP) + [...name].slice(0, 2).join("") + domain,
      500,
    );
    const nearest = found.length > 0 ? closest(positiveOf(written).toLowerCase(), found) : undefined;
    const slips = nearest ? distance((name + domain).toLowerCase(), nearest.replace(GROUP, "")) : Infinity;
    return slips <= Math.max(2, name.length / 3) ? nearest : undefined;
  } catch (error) {
    if (hasCode(error, "unavailable") || hasCode(error, "denied")) return undefined;
    throw error;
  }
}
