// A caller who asks about themselves learns of a mailbox only as IMAP would tell them. That goes by where they really
// are, so that to claim an address uncovers nothing.

import type { Rights } from "../../mailbox/rights.js";
import type { Eventually } from "../../runtime/eventually.js";
import { type Access, type Actor, type Person, read, type Service, subjectOf } from "../access/index.js";

/** Whether someone holds all of `needed`. Nobody holds a right on a mailbox that does not exist. */
export function check(
  service: Service,
  asker: Actor,
  person: Person,
  written: string,
  needed: Rights,
): Eventually<boolean> {
  return read(service, asker, (access) => holdsOn(access, person, written, needed));
}

export function holdsOn(access: Access, person: Person, written: string, needed: Rights): boolean {
  const mailbox = access.service.site.mailboxes.locate(written);
  // Also for a missing mailbox, so that neither a refusal nor an outage tells it from a hidden one.
  const subject = subjectOf(access, person, mailbox);
  return access.canSee(mailbox, "question") && subject.holds(mailbox, needed);
}

/** Someone's effective rights. With no person they are the asker's own, from where the asker is. */
export function rightsOf(
  service: Service,
  asker: Actor,
  person: Person | undefined,
  written: string,
): Eventually<Rights> {
  return read(service, asker, (access) => {
    const mailbox = access.service.site.mailboxes.locate(written);
    const subject = person ? subjectOf(access, person, mailbox) : access;
    return access.canSee(mailbox, "question") ? subject.rights(mailbox) : 0;
  });
}
