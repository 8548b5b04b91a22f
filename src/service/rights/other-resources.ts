// Other programs' resources, which the site's ACL maps define.

import { pathResource, type Resource } from "../../engine/lineage.js";
import type { Rule } from "../../engine/rule.js";
import { invalid } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import {
  type Access,
  type Actor,
  actorFor,
  isAllowed,
  type Person,
  read,
  type Service,
  subjectOf,
} from "../access/index.js";

/** The resource `TYPE/ID`. */
export function otherResource(type: string, id?: string): Resource {
  // These have lineages and limits of their own, which an answer from `TYPE/ID` and its parents would pass over.
  if (["mailbox", "service", "http_listener"].includes(type) || type.includes("/")) {
    throw invalid(`${JSON.stringify(type)} is not a resource type that can be asked about.`);
  }
  return pathResource(id === undefined ? type : `${type}/${id}`);
}

/** Such a resource is in no domain, so the permission is checked on the subject's. */
function about<T>(service: Service, asker: Actor, person: Person, answer: (subject: Access) => T): Eventually<T> {
  return read(service, asker, (access) => {
    const { login } = actorFor(service, person, access.domain);
    const subject = subjectOf(access, person, {
      domain: login ? service.identifiers.domainOfUser(login) : access.domain,
    });
    // The directory may know the name as that of someone in another domain.
    if (subject.user && subject.user !== access.user) access.requireEach("RIGHTS_QUERY", [subject.user]);
    return answer(subject);
  });
}

export function checkResource(
  service: Service,
  asker: Actor,
  person: Person,
  resource: Resource,
  privilege: string,
): Eventually<boolean> {
  return about(service, asker, person, (subject) => subject.allows(resource, privilege));
}

/** The privileges that the resource's lineage names, and that someone has. */
export function privilegesOn(service: Service, asker: Actor, person: Person, resource: Resource): Eventually<string[]> {
  return about(service, asker, person, (subject) => {
    const named = rulesFor(subject, resource).flatMap((rule) => rule.privileges);
    return [...new Set(named)].filter((privilege) => isAllowed(subject.decideResource(resource, privilege)));
  });
}

export function rulesFor({ policy }: Access, { lineage }: Resource): Rule[] {
  return lineage.flatMap((name) => policy.aclOf(name) ?? []);
}

/** The ids of a type that the maps define, and on which someone has a privilege. */
export function resourcesOpenTo(
  service: Service,
  asker: Actor,
  person: Person,
  type: Resource,
  privilege: string,
): Eventually<string[]> {
  const prefix = `${type.name}/`;
  return about(service, asker, person, (subject) =>
    [...subject.policy.defined.keys()]
      .filter((name) => name.startsWith(prefix) && isAllowed(subject.decideResource(pathResource(name), privilege)))
      .map((name) => name.slice(prefix.length)),
  );
}
