import { matches } from "../engine/criteria.js";
import { type Rule, usesPredicate } from "../engine/rule.js";
import { ANONYMOUS, ANYONE, GROUP } from "../mailbox/identifiers.js";
import { isWithin } from "../mailbox/names.js";
import { ADMIN_RIGHTS } from "../mailbox/projection.js";
import { LOOKUP, POST, privilegesOf, type Rights } from "../mailbox/rights.js";
import type { Mailbox } from "../mailbox/tree.js";
import { eventually } from "../runtime/eventually.js";
import { Pace } from "../runtime/pace.js";
import { ShardedMap } from "../runtime/sharded-map.js";
import type { Actor, Standing } from "./authority/actor.js";
import type { Service } from "./service.js";

/** A subtree up to this size is walked without a look at the index. */
const SMALL_SUBTREE = 256;

export interface Listed {
  readonly mailbox: Mailbox;
  readonly rights: Rights;
}

export interface ListingOptions {
  /** Only this path and what is below it, in whichever domain. */
  readonly under?: string | undefined;
  /** The rights to work out for each mailbox, beyond those that are looked for. */
  readonly report?: Rights | undefined;
}

/** Has a server build the index that listing needs before it is asked. */
export function keepIndexed({ site, replica }: Service): void {
  site.mailboxes.index();
  replica.follow(() => void site.mailboxes.index());
}

/** The mailboxes on which the actor holds `l`, in no order. */
export async function visibleMailboxes(service: Service, actor: Actor, options?: ListingOptions): Promise<Listed[]> {
  return mailboxesWith(service, await eventually(() => service.authority.standing(actor)), LOOKUP, options);
}

/** The mailboxes on which a subject holds any of the `wanted` rights. It costs what they hold, not what the site does. */
export async function mailboxesWith(
  service: Service,
  standing: Standing,
  wanted: Rights,
  { under = "", report = 0 }: ListingOptions = {},
): Promise<Listed[]> {
  await service.site.mailboxes.index();
  const listed: Listed[] = [];
  const seen = new ShardedMap<true>();
  const pace = new Pace();
  // The index is read before the first pause, or a mailbox could move to a part of it that has been visited.
  for (const source of [...candidates(service, standing, wanted, under)]) {
    for (const mailbox of source) {
      if (pace.due()) await pace.rest();
      if (under !== "" && !isWithin(mailbox.path, under)) continue;
      if (!seen.set(mailbox.name, true)) continue;
      // It may be deleted while this waits.
      const answer = eventually(() => (mailbox.acl ? service.authority.rights(standing, mailbox, wanted | report) : 0));
      const rights = typeof answer === "number" ? answer : await answer;
      if (rights & wanted) listed.push({ mailbox, rights });
    }
  }
  return listed;
}

/** Every mailbox on which the subject could hold a wanted right, and maybe others. The engine still decides each. */
function* candidates(
  service: Service,
  standing: Standing,
  wanted: Rights,
  under: string,
): Generator<Iterable<Mailbox>> {
  const { authority, config, names } = service;
  const { mailboxes } = service.site;
  const { policy, projection } = authority.rulebook;
  const { identities, groups } = standing.subject;
  const opened: Place[] =
    policy.dynamic || standing.actor.kind === "system" ? [{}] : openedByPolicy(service, standing, wanted);
  const entries = [ANYONE, ...(identities.size ? identities : [ANONYMOUS]), ...[...groups].map((name) => GROUP + name)];
  const homes = [...identities].flatMap((user) => names.inboxOf(user) ?? []);
  const crosses = config.crossdomains || wanted & POST || (standing.domain === "" && opened.length > 0);

  for (const domain of crosses ? [...mailboxes.domains()] : [standing.domain]) {
    const roots = opened.filter((place) => (place.domain ?? domain) === domain).map(({ path = "" }) => path);
    const whole = roots.some((root) => root === "" || isWithin(under, root));
    if (whole || (under !== "" && isSmall(mailboxes.subtree(domain, under)))) {
      yield mailboxes.subtree(domain, under);
      continue;
    }
    for (const root of roots) yield mailboxes.subtree(domain, root);
    for (const home of homes) if (home.domain === domain) yield mailboxes.subtree(domain, home.path);
    for (const identifier of entries) {
      yield mailboxes.withEntry(domain, identifier, (rights) => (projection.granted(rights) & wanted) !== 0);
    }
  }
}

function isSmall(mailboxes: Iterator<Mailbox>): boolean {
  for (let count = 0; count <= SMALL_SUBTREE; count++) if (mailboxes.next().done) return true;
  return false;
}

/** No domain stands for every domain, and no path for all of one. */
export interface Place {
  readonly domain?: string | undefined;
  readonly path?: string | undefined;
}

/** The place that a resource under `mailbox` or `service` covers. */
export function placeOf({ identifiers }: Service, resource: string): Place {
  const [, scope = "*", ...levels] = resource.split("/");
  return { domain: identifiers.domain(scope), path: levels.length > 0 ? levels.join("/") : undefined };
}

/** The places where an Allow of the policy may give the subject a wanted right, or may make them an admin. */
function openedByPolicy(service: Service, { subject }: Standing, wanted: Rights): Place[] {
  const useful = {
    mailbox: privilegesOf(wanted),
    // Being an admin also lifts the domain boundary.
    service: wanted & ADMIN_RIGHTS || service.config.virtdomains ? ["MAILBOX_ADMIN"] : [],
  };
  const places: Place[] = [];
  for (const [resource, acl] of service.authority.rulebook.policy.defined) {
    const [root] = resource.split("/", 1);
    if (root !== "mailbox" && root !== "service") continue;
    const opens = (rule: Rule): boolean =>
      rule.access === "Allow" &&
      rule.privileges.some((privilege) => useful[root].includes(privilege)) &&
      (usesPredicate(rule) || matches(rule.criteria, subject) === true);
    if (acl.some(opens)) places.push(placeOf(service, resource));
  }
  return places;
}
