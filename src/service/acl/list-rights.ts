import { isInbox } from "../../mailbox/names.js";
import { ADMIN, ALL_RIGHTS, POST, type Rights } from "../../mailbox/rights.js";
import { type Actor, read, type Service } from "../access/index.js";
import { findIdentifier, readingsOf } from "../directory/index.js";

/** LISTRIGHTS. As in Cyrus, `p` is always granted on another's INBOX, because delivery there needs no right. */
export async function grantableRights(
  service: Service,
  actor: Actor,
  writtenMailbox: string,
  written: string,
): Promise<{ always: Rights; optional: Rights }> {
  return read(service, actor, async (access) => {
    const { site, projection } = access.service;
    const mailbox = access.requireRights(site.mailboxes.locate(writtenMailbox), ADMIN);
    const readings = readingsOf(access.service, written, access.domain);
    const name = readings.spelt ?? readings.asGroup;
    const identifier = name && access.canLookUp(name, mailbox) && (await findIdentifier(access.service, readings));
    if (!identifier) return { always: 0, optional: 0 };
    const always = identifier === mailbox.owner ? projection.ownerRights : isInbox(mailbox) ? POST : 0;
    return { always, optional: ALL_RIGHTS & ~always };
  });
}
