import { groupIdentifier, groupName } from "../../mailbox/groups.js";
import type { Identifier } from "../../mailbox/identifier.js";
import { cannot } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import { type Actor, holderAs, type Parts, read, type Service } from "../access/index.js";
import { asGroup, findIdentifier, requireListable, usersOfGroup } from "../directory/index.js";
import { type MembershipIndex, managesGroups } from "../state/index.js";
import { foldCase } from "./envelope.js";

/** The addresses of the users in `NAME` or `group:NAME`, through groups at any depth and in order. None if there is no such group. */
export async function recipientsIn(service: Service, asker: Actor, written: string): Promise<string[]> {
  const find = (parts: Parts, spelt: Identifier): Eventually<Identifier | undefined> => {
    requireListable(parts);
    return managesGroups(parts)
      ? storedGroup(parts.site.memberships, groupName(spelt))
      : findIdentifier(parts, { spelt });
  };
  if (service.identifiers.spell(asGroup(written)) === undefined) return [];
  const users = (await usersOfGroup(service, asker, written, find))?.users ?? [];
  const attribute = service.config.postfix?.address_attribute;
  if (attribute === undefined) return users;
  return read(service, asker, async (access) => {
    const addresses: string[] = [];
    await access.each(users, (user) =>
      addresses.push(holderAs(access, user).state.subject.attribute(attribute)[0] ?? user),
    );
    return addresses;
  });
}

const foldedNames = new WeakMap<MembershipIndex, { version: number; groups: Map<string, string[]> }>();

/** A mail server folds a key's case before it asks, and the site's own groups keep theirs. */
function storedGroup(memberships: MembershipIndex, name: string): Identifier | undefined {
  if (name !== foldCase(name) && memberships.membersOf(name).size > 0) return groupIdentifier(name);
  let index = foldedNames.get(memberships);
  if (index?.version !== memberships.version) {
    index = { version: memberships.version, groups: new Map() };
    for (const group of memberships.groups()) {
      index.groups.set(foldCase(group), [...(index.groups.get(foldCase(group)) ?? []), group]);
    }
    foldedNames.set(memberships, index);
  }
  const groups = index.groups.get(foldCase(name)) ?? [];
  if (groups.length > 1) throw cannot(`The groups ${groups.join(" and ")} differ only in case. Rename one.`);
  return groups.map(groupIdentifier)[0];
}
