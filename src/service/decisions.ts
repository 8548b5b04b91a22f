// Questions from callers who may be the subject themselves. Such a caller learns of a mailbox only as IMAP would tell them.
import { pathResource, type Resource } from "../engine/lineage.js";
import { LOOKUP, REVEALING, type Rights } from "../mailbox/rights.js";
import type { Mailbox } from "../mailbox/tree.js";
import { MailrightsError } from "../runtime/errors.js";
import { type Eventually, eventually } from "../runtime/eventually.js";
import { type Actor, type Standing, WHOLE_SITE } from "./authority/actor.js";
import { isAllowed } from "./authority/rulebook.js";
import { mailboxesWith } from "./listing.js";
import { type Page, type PageWanted, pageOf } from "./paging.js";
import { actorFor, type Person, subjectFor, targetFor } from "./questions.js";
import { somewhereWith } from "./reach.js";
import type { Service } from "./service.js";

/** Whether someone holds all of `needed`. */
export function decideMailbox(
  service: Service,
  asker: Actor,
  person: Person,
  name: string,
  needed: Rights,
): Eventually<boolean> {
  return about(service, asker, person, name, false, (subject, mailbox) =>
    service.authority.holds(subject, mailbox, needed, asker),
  );
}

/** Someone's rights. With no person they are the asker's own, from where the asker is. */
export function effectiveRights(
  service: Service,
  asker: Actor,
  person: Person | undefined,
  name: string,
): Eventually<Rights> {
  return about(service, asker, person, name, 0, (subject, mailbox) => service.authority.rights(subject, mailbox));
}

function about<T>(
  service: Service,
  asker: Actor,
  person: Person | undefined,
  name: string,
  absent: T,
  answer: (subject: Standing, mailbox: Mailbox) => T,
): Eventually<T> {
  return eventually(() => {
    const asking = service.authority.standing(asker);
    const mailbox = service.site.mailboxes.find(name);
    const subject = person ? subjectFor(service, asking, person, targetFor(service, mailbox, name)) : asking;
    return mailbox && mayKnow(service, asking, mailbox, REVEALING) ? answer(subject, mailbox) : absent;
  });
}

/** It goes by where the asker really is, so that to claim an address uncovers nothing. */
function mayKnow({ authority }: Service, asking: Standing, mailbox: Mailbox, revealing: Rights): boolean {
  return authority.permits(asking, "RIGHTS_QUERY", mailbox) || authority.rights(asking, mailbox, revealing) !== 0;
}

/** The mailboxes on which someone holds all of `needed`. One who asks about themselves gets only those they may list. */
export async function mailboxesOpenTo(
  service: Service,
  asker: Actor,
  person: Person,
  needed: Rights,
  wanted: PageWanted,
): Promise<Page<Mailbox>> {
  const { asking, subject, isSelf } = await eventually(() => {
    const asking = service.authority.standing(asker);
    const subject = subjectFor(service, asking, person, somewhereWith(service, asking, "RIGHTS_QUERY") ?? WHOLE_SITE);
    return { asking, subject, isSelf: asking.user !== undefined && subject.user === asking.user };
  });
  const listed = await mailboxesWith(service, subject, needed);
  const held = listed.filter(({ rights }) => rights === needed).map(({ mailbox }) => mailbox);
  return pageOf(held, wanted, (mailbox) =>
    eventually(() => !!mailbox.acl && mayKnow(service, asking, mailbox, isSelf ? LOOKUP : 0)),
  );
}

/** The resource `TYPE/ID` of another program. */
export function foreignResource(type: string, id?: string): Resource {
  // These have lineages and limits of their own, which an answer from `TYPE/ID` and its parents would pass over.
  if (["mailbox", "service", "http_listener"].includes(type) || type.includes("/")) {
    throw new MailrightsError("invalid", `${JSON.stringify(type)} is not a resource type that can be asked about.`);
  }
  return pathResource(id === undefined ? type : `${type}/${id}`);
}

/** Such a resource is in no domain, so the permission is checked on the subject's. */
function foreignSubject(service: Service, asker: Actor, person: Person): Standing {
  const { authority, identifiers } = service;
  const asking = authority.standing(asker);
  const { login } = actorFor(service, person, asking.domain);
  const subject = subjectFor(service, asking, person, {
    domain: login === undefined ? asking.domain : identifiers.domainOfUser(login),
  });
  // The directory may know the name as that of someone in another domain.
  if (login !== undefined && subject.user !== login && subject.user !== asking.user) {
    authority.require(asking, "RIGHTS_QUERY", { domain: subject.domain });
  }
  return subject;
}

export function decideForeign(
  service: Service,
  asker: Actor,
  person: Person,
  resource: Resource,
  privilege: string,
): Eventually<boolean> {
  return eventually(() => service.authority.allows(foreignSubject(service, asker, person), resource, privilege, asker));
}

/** The privileges that the resource's lineage names, and that someone has. */
export function foreignPrivileges(
  service: Service,
  asker: Actor,
  person: Person,
  resource: Resource,
): Eventually<string[]> {
  return eventually(() => {
    const subject = foreignSubject(service, asker, person);
    const { rulebook } = service.authority;
    const named = resource.lineage
      .flatMap((name) => rulebook.policy.aclOf(name) ?? [])
      .flatMap((rule) => rule.privileges);
    return [...new Set(named)].filter((privilege) => isAllowed(rulebook.decideResource(subject, resource, privilege)));
  });
}

/** The ids of a type that the maps define, and on which someone has a privilege. */
export function foreignResourcesOpenTo(
  service: Service,
  asker: Actor,
  person: Person,
  type: Resource,
  privilege: string,
): Eventually<string[]> {
  const prefix = `${type.name}/`;
  return eventually(() => {
    const subject = foreignSubject(service, asker, person);
    const { rulebook } = service.authority;
    return [...rulebook.policy.defined.keys()]
      .filter(
        (name) => name.startsWith(prefix) && isAllowed(rulebook.decideResource(subject, pathResource(name), privilege)),
      )
      .map((name) => name.slice(prefix.length));
  });
}
