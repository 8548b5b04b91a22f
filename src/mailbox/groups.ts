// Telling groups from users. Mechanisms, the store and rules name a group without its prefix.

import type { Identity } from "../engine/criteria.js";
import { ANONYMOUS, ANYONE, asSpelt, type Identifier } from "./identifier.js";

export const GROUP = "group:";

export function isGroup(identifier: string): boolean {
  return identifier.startsWith(GROUP);
}

export function isUser(identifier: string): boolean {
  return identifier !== ANYONE && identifier !== ANONYMOUS && !isGroup(identifier);
}

export function groupIdentifier(name: string): Identifier {
  return asSpelt(GROUP + name);
}

export function groupName(identifier: string): string {
  return identifier.slice(GROUP.length);
}

/** The user or the group that a rule's test names, if it names one. */
export function identifierIn(identity: Identity): Identifier | undefined {
  if ("Group" in identity) return groupIdentifier(identity.Group);
  return "Individual" in identity ? asSpelt(identity.Individual) : undefined;
}

/** Every group that a user, or `anonymous`, is in at any depth. */
export interface GroupsOfUser {
  readonly user: Identifier;
  readonly domain: string;
  readonly groups: readonly Identifier[];
}
