// A version names what a caller read, so that an edit made on stale data can be refused. It is the same on every node.
import { createHash } from "node:crypto";
import type { Acl } from "../mailbox/acl.js";
import { isGroup } from "../mailbox/identifiers.js";
import { MailrightsError } from "../runtime/errors.js";
import { type Eventually, eventually } from "../runtime/eventually.js";
import { requireAclReader } from "./acls.js";
import type { Actor } from "./authority/actor.js";
import type { ChangeOptions } from "./change.js";
import { getUserGroup, spellMember } from "./groups.js";
import type { Service } from "./service.js";

function versionOf(text: string): string {
  return createHash("sha256").update(text).digest("base64url").slice(0, 22);
}

export function readAcl(
  service: Service,
  actor: Actor,
  name: string,
): Eventually<{ mailbox: string; acl: Acl; version: string }> {
  return eventually(() => {
    const { name: mailbox, acl } = requireAclReader(service, service.authority.standing(actor), name);
    return { mailbox, acl, version: versionOf(acl.text) };
  });
}

export interface Memberships {
  readonly identifier: string;
  /** A group's direct members, or the groups that a user is directly in. */
  readonly members?: string[];
  readonly groups?: string[];
  readonly version: string;
}

/** The version covers only what the actor may read, so it gives nothing else away. */
export async function readMemberships(service: Service, actor: Actor, written: string): Promise<Memberships> {
  const linked = await getUserGroup(service, actor, written);
  const identifier = await eventually(() => spellMember(service, written, service.authority.standing(actor).domain));
  return { identifier, [isGroup(identifier) ? "members" : "groups"]: linked, version: versionOf(linked.join("\n")) };
}

/** Options under which a change is refused unless `read`, under the write lock, still gives the version. */
export function ifVersion(
  version: string | undefined,
  read: () => Eventually<{ version: string }>,
  options: ChangeOptions,
): ChangeOptions {
  if (version === undefined) return options;
  return {
    ...options,
    async review(draft, standing): Promise<void> {
      if ((await read()).version !== version) {
        throw new MailrightsError("conflict", "Someone has changed this since it was read. Read it again.");
      }
      await options.review?.(draft, standing);
    },
  };
}
