import type { Entry } from "../../mailbox/acl.js";
import { isGroup, isUser } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, isNegative, positiveOf } from "../../mailbox/identifier.js";
import { isInbox } from "../../mailbox/names.js";
import { POST, type Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { type Access, holderAs, type Parts, supposing } from "../access/index.js";
import type { Fault } from "./findings.js";

const REMOVE = 'Remove the entry with "mailrights acl remove".';

const noEffect = (message: string): Fault => ({ kind: "no-effect", message, mend: REMOVE });

/** An entry that shows a user's mail to more people than they may think. `p` alone only lets mail be delivered. */
export function exposure(access: Access, mailbox: Mailbox, { identifier, rights }: Entry): Fault | undefined {
  const { names, site } = access.service;
  const { owner } = mailbox;
  if (owner === undefined || identifier === owner || isNegative(identifier) || !(rights & ~POST)) return undefined;
  if (identifier === ANYONE || identifier === ANONYMOUS) {
    return { kind: "open-personal", message: `A personal mailbox is open to ${identifier}.`, mend: REMOVE };
  }
  const inbox = isInbox(mailbox) ? undefined : site.mailboxes.get(names.inboxOf(owner)?.name ?? "");
  if (inbox?.acl.rightsOf(identifier) !== rights || !access.canReadAcl(inbox)) return undefined;
  return {
    kind: "copied-inbox-acl",
    message: "The owner's INBOX has the same entry. A new folder copies its parent's ACL, so it may not be meant.",
    mend: 'Remove it from the private folders with "mailrights acl remove".',
  };
}

/** The entries of one ACL that change nobody's rights, whoever is in which group. */
export function idleEntries({ projection }: Parts, { acl, owner }: Mailbox): Map<string, Fault> {
  const byIdentifier = new Map<string, Rights>(acl.entries.map(({ identifier, rights }) => [identifier, rights]));
  const stored = (identifier: string): Rights => byIdentifier.get(identifier) ?? 0;
  const granted = (identifier: string): Rights => projection.granted(stored(identifier));
  const grantedTo = (wanted: (identifier: string) => boolean): Rights =>
    acl.entries.reduce(
      (all, { identifier }) => (isNegative(identifier) || !wanted(identifier) ? all : all | granted(identifier)),
      0,
    );
  const [toGroups, toUsers] = [grantedTo(isGroup), grantedTo(isUser)];

  const idle = new Map<string, Fault>();
  for (const { identifier, rights } of acl.entries) {
    const subject = positiveOf(identifier);
    if (isNegative(identifier)) {
      const others = (subject === ANONYMOUS ? 0 : toGroups) | (isGroup(subject) || subject === ANYONE ? toUsers : 0);
      const takeable = granted(subject) | granted(ANYONE) | others | (subject === ANYONE ? granted(ANONYMOUS) : 0);
      const kept = subject === owner ? projection.ownerRights : 0;
      if (!(rights & takeable & ~kept))
        idle.set(identifier, noEffect("No entry grants anything that this one can take away."));
    } else if (identifier !== owner) {
      const left = granted(identifier) & ~stored(`-${identifier}`) & ~stored(`-${ANYONE}`);
      if (!left) idle.set(identifier, noEffect("A negative entry takes away all that this one grants."));
      else if (identifier !== ANYONE && !(left & ~granted(ANYONE)))
        idle.set(identifier, noEffect("The entry for anyone grants as much."));
    }
  }
  return idle;
}

/** A user's entry that gives them nothing at any address, as the engine sees it now. */
export function barredUser(
  access: Access,
  mailbox: Mailbox,
  { identifier, rights }: Entry,
  probes: string[],
): Fault | undefined {
  const subject = holderAs(access, identifier, mailbox.domain);
  const everywhere = [subject, ...probes.map((address) => supposing(subject, { address }))];
  if (everywhere.every((each) => each.isForeign(mailbox))) {
    const message = "The user is in another domain than the mailbox, and crossdomains is off.";
    return {
      kind: "cross-domain",
      message,
      mend: 'Remove the entry with "mailrights acl remove", or turn crossdomains on.',
    };
  }
  if (everywhere.some((each) => each.rights(mailbox, access.service.projection.granted(rights)))) return undefined;
  return noEffect("A negative entry or the site's policy takes away all that this one grants.");
}
