// A store may hold identifiers in several Unicode forms. They get the one spelling when it is opened.

import { Acl } from "../mailbox/acl.js";
import { groupIdentifier, groupName } from "../mailbox/groups.js";
import type { Identifier } from "../mailbox/identifier.js";
import type { Mailbox } from "../mailbox/tree.js";
import { prepared } from "../mailbox/unicode.js";
import { change, internalsOf, type Service, systemActor } from "./access/index.js";

/** Entries and groups that turn out to be one are merged. It is an ordinary change, and shows in the history. */
export async function composeStoredNames(service: Service): Promise<void> {
  const { site, identifiers } = internalsOf(service);
  const respell = (stored: Identifier): Identifier => {
    const spelt = prepared(stored) === stored ? stored : identifiers.spell(stored);
    // A name that differs in more than its form is left to `identifier rename`: it may be someone else's by now.
    return spelt !== undefined && prepared(spelt) === prepared(stored) ? spelt : stored;
  };
  const isOutdated = (stored: Identifier): boolean => respell(stored) !== stored;
  const outdated = (): { mailboxes: Mailbox[]; memberships: [Identifier, Identifier][] } => {
    const mailboxes = new Map<string, Mailbox>();
    for (const domain of site.mailboxes.domains()) {
      for (const identifier of [...site.mailboxes.identifiers(domain)].filter(isOutdated))
        for (const mailbox of site.mailboxes.withEntry(domain, identifier)) mailboxes.set(mailbox.name, mailbox);
    }
    const memberships: [Identifier, Identifier][] = [];
    for (const name of site.memberships.groups()) {
      const group = groupIdentifier(name);
      const isOld = isOutdated(group);
      for (const member of site.memberships.membersOf(name))
        if (isOld || isOutdated(member)) memberships.push([group, member]);
    }
    return { mailboxes: [...mailboxes.values()], memberships };
  };
  if (Object.values(outdated()).every((found) => found.length === 0)) return;

  await change(service, systemActor("library"), { action: "identifier respell" }, ({ draft }) => {
    const { mailboxes, memberships } = outdated();
    for (const mailbox of mailboxes) {
      draft.setAcl(
        mailbox,
        Acl.of(mailbox.acl.entries.map((entry) => ({ ...entry, identifier: respell(entry.identifier) }))),
      );
    }
    for (const [group, member] of memberships) {
      draft.setMember(groupName(group), member, false);
      if (respell(group) !== respell(member)) draft.setMember(groupName(respell(group)), respell(member), true);
    }
  });
  service.log.warn({}, 'identifiers in other Unicode forms now have one spelling. "mailrights history" shows which');
}
