import type { Mailbox } from "../../mailbox/tree.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import type { Actor } from "../authority/actor.js";
import { denied } from "../authority/authority.js";
import type { Service } from "../service.js";
import { type ShownEntry, showAcl } from "./edits.js";
import { type Selection, select, selectSome } from "./selection.js";
import { Sight } from "./sight.js";

/** The selected mailboxes, or all, that the actor may know of. */
export async function listMailboxes(service: Service, actor: Actor, selection?: Selection): Promise<Mailbox[]> {
  const standing = await eventually(() => service.authority.standing(actor));
  return select(service, standing, selection ?? { mailbox: service.config.virtdomains ? "*@*" : "*", recursive: true });
}

/** The ACLs of the selected mailboxes. One that the actor can see but may not read refuses them all. */
export async function getAcls(
  service: Service,
  actor: Actor,
  selection: Selection,
): Promise<{ mailbox: string; entries: ShownEntry[] }[]> {
  const sight = await Sight.of(service, actor);
  const acls = [];
  const pace = new Pace();
  for (const mailbox of await selectSome(service, sight.standing, selection)) {
    if (!(await sight.readsAcl(mailbox))) throw denied(`it takes the admin right on ${mailbox.name}`);
    acls.push({ mailbox: mailbox.name, entries: showAcl(service, mailbox.acl) });
    if (pace.due(4)) await pace.rest();
  }
  return acls;
}
