import { matches } from "../../engine/criteria.js";
import { type Rule, usesPredicate } from "../../engine/rule.js";
import { groupIdentifier } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, asSpelt } from "../../mailbox/identifier.js";
import { isWithin } from "../../mailbox/names.js";
import { ADMIN_RIGHTS } from "../../mailbox/projection.js";
import { LOOKUP, POST, privilegesOf, type Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { ShardedMap } from "../../runtime/sharded-map.js";
import { type Access, type Actor, read, type Service, scopeOf, type Target, WHOLE_SITE } from "../access/index.js";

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

/** The mailboxes on which the actor holds `l`, in no order. */
export async function visibleMailboxes(service: Service, actor: Actor, options?: ListingOptions): Promise<Listed[]> {
  return read(service, actor, (access) => mailboxesWith(access, LOOKUP, options));
}

/** The mailboxes on which a subject holds any of the `wanted` rights. It costs what they hold, not what the site does. */
export async function mailboxesWith(
  subject: Access,
  wanted: Rights,
  { under = "", report = 0 }: ListingOptions = {},
): Promise<Listed[]> {
  const listed: Listed[] = [];
  const seen = new ShardedMap<true>();
  // The index is read before the first pause, or a mailbox could move to a part of it that has been visited.
  for (const source of [...candidates(subject, wanted, under)]) {
    await subject.each(source, (mailbox) => {
      // It may have been deleted during a pause.
      if (!mailbox.acl || (under !== "" && !isWithin(mailbox.path, under))) return;
      const rights = subject.rights(mailbox, wanted | report);
      if (rights & wanted && seen.set(mailbox.name, true)) listed.push({ mailbox, rights });
    });
  }
  return listed;
}

/** The names of the levels that have one of these mailboxes below them. */
export async function levelsAbove(access: Access, listed: Iterable<Listed>): Promise<Set<string>> {
  const above = new Set<string>();
  await access.each(listed, ({ mailbox: { domain, path } }) => {
    for (let end = path.lastIndexOf("/"); end > 0; end = path.lastIndexOf("/", end - 1)) {
      if (above.size === above.add(access.service.names.join(domain, path.slice(0, end))).size) break;
    }
  });
  return above;
}

/** Every mailbox on which the subject could hold a wanted right, and maybe others. The engine still decides each. */
function* candidates(subject: Access, wanted: Rights, under: string): Generator<Iterable<Mailbox>> {
  const { config, names, projection, site } = subject.service;
  const { mailboxes } = site;
  const { identities, groups } = subject.state.subject;
  const opened =
    subject.policy.dynamic || subject.actor.kind === "system" ? [WHOLE_SITE] : openedByPolicy(subject, wanted);
  const entries = [
    ANYONE,
    ...(identities.size ? Array.from(identities, asSpelt) : [ANONYMOUS]),
    ...Array.from(groups, groupIdentifier),
  ];
  const homes = [...identities].flatMap((user) => names.inboxOf(user) ?? []);
  const crosses = config.crossdomains || wanted & POST || (subject.domain === "" && opened.length > 0);

  for (const domain of crosses ? [...mailboxes.domains()] : [subject.domain]) {
    const roots = opened.filter((scope) => (scope.domain ?? domain) === domain).map(({ path = "" }) => path);
    const whole = roots.some((root) => root === "" || isWithin(under, root));
    if (whole || (under !== "" && mailboxes.usage(domain, under).levels <= SMALL_SUBTREE)) {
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

/** Where an Allow of the policy may give the subject a wanted right, or may make them an admin. */
function openedByPolicy({ service, policy, state: { subject } }: Access, wanted: Rights): Target[] {
  const useful = {
    mailbox: privilegesOf(wanted),
    // Being an admin also lifts the domain boundary.
    service: wanted & ADMIN_RIGHTS || service.config.virtdomains ? ["MAILBOX_ADMIN"] : [],
  };
  const scopes: Target[] = [];
  for (const [resource, acl] of policy.defined) {
    const [root] = resource.split("/", 1);
    if (root !== "mailbox" && root !== "service") continue;
    const opens = (rule: Rule): boolean =>
      rule.access === "Allow" &&
      rule.privileges.some((privilege) => useful[root].includes(privilege)) &&
      (usesPredicate(rule) || matches(rule.criteria, subject) === true);
    if (acl.some(opens)) scopes.push(scopeOf(service, resource));
  }
  return scopes;
}
