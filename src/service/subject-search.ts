// The users for whom a decision would be yes. The subject of a question need not be known here, so the list may have gaps.
import { identitiesIn } from "../engine/criteria.js";
import type { Resource } from "../engine/lineage.js";
import { ANONYMOUS, ANYONE, GROUP, isUser } from "../mailbox/identifiers.js";
import type { Rights } from "../mailbox/rights.js";
import { eventually } from "../runtime/eventually.js";
import { type Actor, type Standing, WHOLE_SITE } from "./authority/actor.js";
import { isAllowed } from "./authority/rulebook.js";
import { Audience, type Gap } from "./inquiry/audience.js";
import { standingOf } from "./inquiry/holders.js";
import { frozen, Sight } from "./inquiry/sight.js";
import { type Page, type PageWanted, pageOf } from "./paging.js";
import { targetFor } from "./questions.js";
import { somewhereWith } from "./reach.js";
import type { Service } from "./service.js";

export interface SubjectSearch extends PageWanted {
  /** Look for the anonymous user, and not for users. */
  readonly anonymous: boolean;
  readonly ip: string | undefined;
}

export interface Subjects extends Page<{ readonly name: string }> {
  readonly gaps: Gap[];
}

/** Who is asked about, and what. */
interface Inquiry {
  readonly sight: Sight;
  readonly audience: Audience;
  /** Holders, as `Audience` gives them. */
  readonly named: Set<string>;
  /** The domain of the resource, whose users need no further permission. */
  readonly domain: string | undefined;
  allows(subject: Standing): boolean;
}

/** Those who hold all of `needed` on a mailbox. */
export async function subjectsOfMailbox(
  service: Service,
  asker: Actor,
  name: string,
  needed: Rights,
  search: SubjectSearch,
): Promise<Subjects> {
  const sight = await Sight.of(service, asker);
  await sight.require("RIGHTS_QUERY", targetFor(service, service.site.mailboxes.find(name), name));
  const found = service.site.mailboxes.find(name);
  if (!found) return { items: [], next: undefined, gaps: [] };
  const mailbox = frozen(found);
  const audience = new Audience(service, sight);
  const named = await audience.implied(mailbox);
  for (const identifier of audience.named(mailbox))
    for (const holder of await audience.expand(identifier)) named.add(holder);
  const allows = (subject: Standing): boolean => service.authority.rights(subject, mailbox, needed) === needed;
  return subjectsOf(service, { sight, audience, named, domain: mailbox.domain, allows }, search);
}

/** Those who have a privilege on another program's resource. */
export async function subjectsOfForeign(
  service: Service,
  asker: Actor,
  resource: Resource,
  privilege: string,
  search: SubjectSearch,
): Promise<Subjects> {
  const { rulebook } = service.authority;
  const sight = await Sight.of(service, asker);
  await sight.require(
    "RIGHTS_QUERY",
    (await eventually(() => somewhereWith(service, sight.standing, "RIGHTS_QUERY"))) ?? WHOLE_SITE,
  );
  const audience = new Audience(service, sight);
  const rules = await eventually(() => resource.lineage.flatMap((name) => rulebook.policy.aclOf(name) ?? []));
  const named = new Set(service.logins.localUsers());
  for (const identity of rules.flatMap(({ criteria }) => identitiesIn(criteria))) {
    if ("Individual" in identity) named.add(identity.Individual);
    if ("Group" in identity) for (const holder of await audience.expand(GROUP + identity.Group)) named.add(holder);
    if ("Attribute" in identity || "Predicate" in identity) {
      for (const user of knownUsers(service)) named.add(user);
      audience.note("attribute", "People who are known only to the directory or a plugin may be missing.");
    }
  }
  const allows = (subject: Standing): boolean => isAllowed(rulebook.decideResource(subject, resource, privilege));
  return subjectsOf(service, { sight, audience, named, domain: undefined, allows }, search);
}

async function subjectsOf(
  service: Service,
  inquiry: Inquiry,
  { anonymous, ip, ...wanted }: SubjectSearch,
): Promise<Subjects> {
  const { authority, identifiers } = service;
  const { sight, audience, named, domain, allows } = inquiry;
  const holds = (holder: string, home = domain ?? ""): boolean => allows(standingOf(service, holder, home, ip));
  if (anonymous) {
    const items = (await eventually(() => holds(ANONYMOUS))) ? [{ name: ANONYMOUS }] : [];
    return { ...(await pageOf(items, wanted)), gaps: [] };
  }
  const candidates = new Set(named);
  if (await eventually(() => holds(ANYONE))) {
    audience.note("anyone", "Users who are named nowhere have this right too. Only those known here are listed.");
    for (const user of knownUsers(service)) candidates.add(user);
  }
  if (!(await sight.seesEveryone())) audience.note("permission", "People whom you may not read are left out.");
  const mayList = (user: string): boolean => {
    const home = identifiers.domainOfUser(user);
    return (home === domain && named.has(user)) || authority.permits(sight.standing, "RIGHTS_QUERY", { domain: home });
  };
  const users = [...candidates]
    .filter((name) => isUser(name) && identifiers.user(name) === name)
    .map((name) => ({ name }));
  const page = await pageOf(users, wanted, ({ name }) => eventually(() => mayList(name) && holds(name)));
  return { ...page, gaps: audience.gaps };
}

/** Those with a line in the password file, a place in a stored group, an entry, or personal mailboxes. */
function* knownUsers({ logins, site }: Service): Generator<string> {
  yield* logins.localUsers();
  yield* site.memberships.members();
  for (const domain of site.mailboxes.domains()) {
    yield* site.mailboxes.identifiers(domain);
    for (const { owner } of site.mailboxes.level(domain, "user")?.children ?? []) if (owner) yield owner;
  }
}
