// The users for whom a decision would be yes. The subject of a question need not be known here, so the list may have gaps.

import type { Gap } from "../../api/index.js";
import { identitiesIn } from "../../engine/criteria.js";
import type { Resource } from "../../engine/lineage.js";
import { isUser } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, asSpelt, type Identifier } from "../../mailbox/identifier.js";
import type { Rights } from "../../mailbox/rights.js";
import { isMailbox, snapshotOf } from "../../mailbox/tree.js";
import { type Page, type PageWanted, pageOf } from "../../runtime/paging.js";
import { type Access, type Actor, holderAs, isAllowed, read, type Service, WHOLE_SITE } from "../access/index.js";
import { knownUsers, LEFT_OUT, People } from "../directory/index.js";
import { rulesFor } from "./other-resources.js";

interface SubjectSearch extends PageWanted {
  /** Look for the anonymous user, and not for users. */
  readonly anonymous: boolean;
  readonly ip: string | undefined;
}

export interface Subjects extends Page<{ readonly name: string }> {
  readonly gaps: Gap[];
}

interface Candidates {
  readonly people: People;
  /** Those whom the rules and entries name. */
  readonly named: Set<Identifier>;
  /** The domain of the resource, whose users need no further permission. */
  readonly domain: string | undefined;
  allows(subject: Access): boolean;
}

/** Those who hold all of `needed` on a mailbox. */
export async function subjectsOfMailbox(
  service: Service,
  asker: Actor,
  written: string,
  needed: Rights,
  search: SubjectSearch,
): Promise<Subjects> {
  return read(service, asker, async (access) => {
    const found = access.service.site.mailboxes.locate(written);
    access.require("RIGHTS_QUERY", found ?? WHOLE_SITE);
    if (!isMailbox(found)) return { items: [], next: undefined, gaps: [] };
    const mailbox = snapshotOf(found);
    const people = new People(access);
    const named = new Set([...(await people.inPolicy(mailbox)), ...(await people.holdersOf(people.onAcl(mailbox)))]);
    const allows = (subject: Access): boolean => subject.rights(mailbox, needed) === needed;
    return subjectsAmong(access, { people, named, domain: mailbox.domain, allows }, search);
  });
}

/** Those who have a privilege on another program's resource. */
export async function subjectsOfResource(
  service: Service,
  asker: Actor,
  resource: Resource,
  privilege: string,
  search: SubjectSearch,
): Promise<Subjects> {
  return read(service, asker, async (access) => {
    access.requireSomewhere("RIGHTS_QUERY");
    const people = new People(access);
    const named = new Set(access.service.logins.localUsers().map(asSpelt));
    for (const identity of rulesFor(access, resource).flatMap(({ criteria }) => identitiesIn(criteria))) {
      const isOpen = "Attribute" in identity || "Predicate" in identity;
      for (const user of isOpen ? await mentionedTo(access) : (await people.namedBy(identity)).holders) named.add(user);
      if (isOpen) people.note("attribute", "People who are known only to the directory or a plugin may be missing.");
    }
    const allows = (subject: Access): boolean => isAllowed(subject.decideResource(resource, privilege));
    return subjectsAmong(access, { people, named, domain: undefined, allows }, search);
  });
}

async function subjectsAmong(
  access: Access,
  { people, named, domain, allows }: Candidates,
  search: SubjectSearch,
): Promise<Subjects> {
  const { identifiers } = access.service;
  const holds = (holder: Identifier): boolean => allows(holderAs(access, holder, domain, search.ip));
  if (search.anonymous) return { ...(await pageOf(holds(ANONYMOUS) ? [{ name: ANONYMOUS }] : [], search)), gaps: [] };
  const isOpen = holds(ANYONE);
  if (isOpen)
    people.note("anyone", "Users who are named nowhere have this right too. Only those known here are listed.");
  if (!access.seesEveryone()) people.note("permission", LEFT_OUT);
  const mayList = (user: Identifier): boolean =>
    (identifiers.domainOf(user) === domain && named.has(user)) || access.can("RIGHTS_QUERY", user);
  const users = [...new Set([...named, ...(isOpen ? await mentionedTo(access) : [])])]
    .filter((name) => isUser(name) && identifiers.user(name) === name)
    .map((name) => ({ name }));
  return {
    ...(await pageOf(users, search, ({ name }) => access.step(() => mayList(name) && holds(name)))),
    gaps: people.gaps,
  };
}

/** The known users, and those in a stored group or an entry. The last count only in a domain that the caller may ask about. */
async function mentionedTo(access: Access): Promise<Identifier[]> {
  const { site } = access.service;
  const domains = await access.filter([...site.mailboxes.domains()], (domain) =>
    access.can("RIGHTS_QUERY", { domain }),
  );
  const inEntries = domains.flatMap((domain) => [...site.mailboxes.identifiers(domain)]);
  return [...knownUsers(access.service), ...site.memberships.members(), ...inEntries];
}
