import { GROUP, isUser } from "../../mailbox/identifiers.js";
import { sortPaced } from "../../runtime/pace.js";
import type { Actor } from "../authority/actor.js";
import { denied } from "../authority/authority.js";
import { cannot } from "../change.js";
import { managesGroups, targetOf } from "../groups.js";
import { Audience } from "../inquiry/audience.js";
import { asGroup } from "../inquiry/groups.js";
import { Sight } from "../inquiry/sight.js";
import type { Service } from "../service.js";
import type { MembershipIndex } from "../state/memberships.js";
import { foldCase } from "./envelope.js";

/** The users in `NAME` or `group:NAME`, through groups at any depth and in order. None if there is no such group. */
export async function usersOfGroup(service: Service, asker: Actor, written: string): Promise<string[]> {
  const { identifiers, mechanism } = service;
  const sight = await Sight.of(service, asker);
  const spelt = identifiers.group(asGroup(written).slice(GROUP.length));
  if (spelt === undefined) return [];
  await sight.require("GROUP_READ", targetOf(service, GROUP + spelt));
  if (!mechanism.members) throw cannot(`A group's members cannot be listed from ${mechanism.managedIn}.`);
  const name = managesGroups(service) ? storedName(service.site.memberships, spelt) : await mechanism.group(spelt);
  if (name === undefined) return [];
  const audience = new Audience(service, sight);
  const holders = await audience.expand(GROUP + name);
  if (audience.gaps.some(({ kind }) => kind === "permission")) throw denied("it takes GROUP_READ on every member");
  return sortPaced(holders.filter(isUser), (user) => user);
}

const foldedNames = new WeakMap<MembershipIndex, { version: number; groups: Map<string, string[]> }>();

/** A mail server folds a key's case before it asks, and the site's own groups keep theirs. */
function storedName(memberships: MembershipIndex, name: string): string | undefined {
  if (name !== foldCase(name) && memberships.membersOf(name).size > 0) return name;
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
  return groups[0];
}
