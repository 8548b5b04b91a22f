import type { Permission } from "../../policy/contract.js";
import { eventually } from "../../runtime/eventually.js";
import { type Actor, type Standing, type Target, WHOLE_SITE } from "../authority/actor.js";
import type { Service } from "../service.js";

/** Refuses, before any large piece of work, an actor who holds none of the permissions in any part of the site. */
export async function requireAnywhere(
  { authority }: Service,
  actor: Actor,
  permissions: readonly [Permission, ...Permission[]],
): Promise<Standing> {
  return eventually(() => {
    const standing = authority.standing(actor);
    const { domains = [], subtrees = [] } = standing.limits ?? {};
    const targets: Target[] = [WHOLE_SITE, ...[standing.domain, ...domains].map((domain) => ({ domain })), ...subtrees];
    const pairs = permissions.flatMap((permission) => targets.map((target) => [permission, target] as const));
    const held = pairs.find((pair) => authority.permits(standing, ...pair));
    authority.require(standing, ...(held ?? [permissions[0], WHOLE_SITE]));
    return standing;
  });
}
