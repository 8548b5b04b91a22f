import type { MailboxAcl } from "../../api/index.js";
import { showAcl } from "../../mailbox/naming.js";
import { denied } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import { type Actor, read, type Service, versionOf } from "../access/index.js";
import { type Selection, selectSome } from "../mailboxes/index.js";

/** GETACL. The version is for `ifVersion`. */
export function getAcl(service: Service, actor: Actor, written: string): Eventually<MailboxAcl> {
  return read(service, actor, (access) => {
    const { name, acl } = access.requireAclReader(access.service.site.mailboxes.locate(written));
    return { mailbox: name, entries: showAcl(service, acl), version: versionOf(acl.text) };
  });
}

/** The ACLs of the selected mailboxes. One that the actor can see but may not read refuses them all. */
export async function getAcls(
  service: Service,
  actor: Actor,
  selection: Selection,
): Promise<Omit<MailboxAcl, "version">[]> {
  return read(service, actor, async (access) => {
    const acls: Omit<MailboxAcl, "version">[] = [];
    await access.each(await selectSome(access, selection), (mailbox) => {
      if (!access.canReadAcl(mailbox)) throw denied(`it takes the admin right on ${mailbox.name}`);
      acls.push({ mailbox: mailbox.name, entries: showAcl(service, mailbox.acl) });
    });
    return acls;
  });
}
