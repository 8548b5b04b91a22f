// Rights on the mailboxes of a mail server.

import type { MailboxName } from "../../mailbox/names.js";
import { LOOKUP, READ, type Rights } from "../../mailbox/rights.js";
import { type Mailbox, withAcl } from "../../mailbox/tree.js";
import type { Eventually } from "../../runtime/eventually.js";
import { type Access, type Actor, internalsOf, read, type Service } from "../access/index.js";
import { initialAcl, levelsAbove, mailboxesWith } from "../mailboxes/index.js";

/** What a user may know of a name in a listing. */
export interface Visibility {
  readonly rights: Rights;
  /** Whether they may see any mailbox below it. Undefined if none is known here. */
  readonly children: "visible" | "hidden" | undefined;
}

/**
 * Delivery and first logins make mailboxes on the server, which are known here only after the next sync. Until then one
 * of the user's own is decided as if it had just been created here. Anyone else's does not exist.
 */
function mailboxFor({ service, user }: Access, name: MailboxName | undefined, knownOnly = false): Mailbox | undefined {
  const { mailboxes } = service.site;
  const known = name && mailboxes.get(name.name);
  if (known || !name || knownOnly || user === undefined || name.owner !== user) return known;
  for (let above = service.names.parentOf(name); above; above = service.names.parentOf(above)) {
    const parent = mailboxes.get(above.name);
    if (parent) return withAcl(name, parent.acl);
  }
  return withAcl(name, initialAcl(service, name));
}

export function isKnownMailbox(service: Service, { name }: MailboxName): boolean {
  return internalsOf(service).site.mailboxes.get(name) !== undefined;
}

/** It records nothing. Without a name, it only refuses a login that has ended. */
export function rightsOnMail(
  service: Service,
  actor: Actor,
  name: MailboxName | undefined,
  knownOnly?: boolean,
): Eventually<Rights> {
  return read(service, actor, (access) => {
    const mailbox = mailboxFor(access, name, knownOnly);
    return mailbox ? access.rights(mailbox) : 0;
  });
}

/** Refuses unless the actor holds the `needed` rights. Gives all their rights. */
export function requireOnMail(
  service: Service,
  actor: Actor,
  name: MailboxName | undefined,
  needed: Rights,
): Eventually<Rights> {
  return read(service, actor, (access) => access.rights(access.requireRights(mailboxFor(access, name), needed)));
}

export async function visibilityOfMail<Key>(
  service: Service,
  actor: Actor,
  names: ReadonlyMap<Key, MailboxName>,
): Promise<Map<Key, Visibility>> {
  return read(service, actor, async (access) => {
    const { mailboxes } = access.service.site;
    const visible = new Map<Key, Visibility>();
    let above: Set<string> | undefined;
    await access.each(names, async ([key, name]) => {
      const hasChildren = mailboxes.usage(name.domain, name.path).levels > 1;
      if (hasChildren) above ??= await levelsAbove(access, await mailboxesWith(access, LOOKUP));
      const mailbox = mailboxFor(access, name);
      const children = hasChildren ? (above?.has(name.name) ? "visible" : "hidden") : undefined;
      visible.set(key, { rights: mailbox ? access.rights(mailbox, LOOKUP | READ) : 0, children });
    });
    return visible;
  });
}
