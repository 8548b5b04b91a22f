import { identitiesIn } from "../../engine/criteria.js";
import { ANONYMOUS } from "../../mailbox/identifiers.js";
import { ALL_RIGHTS, plainLetters, REVEALING, type Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace, sortPaced } from "../../runtime/pace.js";
import { type Actor, type Standing, WHOLE_SITE } from "../authority/actor.js";
import { mailboxesWith } from "../listing.js";
import { actorFor, isSelf, type Person, subjectFor } from "../questions.js";
import type { Service } from "../service.js";
import { probesOf, standingAt } from "./holders.js";
import { treeOrder } from "./selection.js";
import { frozen, Sight } from "./sight.js";
import { sourcesOn } from "./sources.js";

export interface AccessQuery extends Person {
  /** Only mailboxes on which they hold all of these. */
  readonly needed?: Rights | undefined;
  /** The `next` of the page before. */
  readonly after?: string | undefined;
  readonly limit?: number | undefined;
}

export interface Reach {
  readonly mailbox: string;
  /** As MYRIGHTS spells them. */
  readonly rights: string;
  /** Further rights that they have from some addresses. */
  readonly from_some_networks: string;
  /** As in `who`. Empty unless the caller may read the mailbox's ACL. */
  readonly through: string[];
}

export interface Access {
  readonly user: string;
  /** False if the mechanism knows no such user, who then has only what a stranger of that name would. */
  readonly known: boolean;
  readonly mailboxes: Reach[];
  readonly next: string | null;
}

export function isKnown({ user, record }: Standing): boolean {
  return user === undefined || record !== undefined;
}

/** Every mailbox on which someone holds a right, among those that the caller may ask about. */
export async function access(service: Service, actor: Actor, query: AccessQuery): Promise<Access> {
  const { needed = 0, after, limit = Number.POSITIVE_INFINITY } = query;
  const { authority, names, notation } = service;
  const sight = await Sight.of(service, actor);
  const self = isSelf(sight.standing, actorFor(service, query, sight.standing.domain));
  const place = self ? WHOLE_SITE : await sight.requireSomewhere("RIGHTS_QUERY");
  const standing = await eventually(() => subjectFor(service, sight.standing, query, place));
  const user = standing.user ?? ANONYMOUS;

  // To ask about oneself must not show what the policy hides at one's own address.
  const probing = query.ip === undefined && (!self || (await sight.permits("RIGHTS_QUERY", WHOLE_SITE)));
  const standings = [
    standing,
    ...(probing ? policyProbes(service) : []).map((at) => standingAt(service, standing, at)),
  ];
  const from = after === undefined ? "" : treeOrder(names.parse(after));
  const found = new Map<string, { mailbox: Mailbox; order: string; rights: Rights; anywhere: Rights }>();
  const pace = new Pace();
  for (const each of standings) {
    for (const { mailbox, rights } of await mailboxesWith(service, each, needed || ALL_RIGHTS, {
      report: ALL_RIGHTS,
    })) {
      if (pace.due(4)) await pace.rest();
      const order = treeOrder(mailbox);
      if (order <= from || !mailbox.acl) continue;
      const held = found.get(mailbox.name) ?? { mailbox: frozen(mailbox), order, rights: 0, anywhere: 0 };
      if (each === standing) held.rights = rights;
      held.anywhere |= rights;
      found.set(mailbox.name, held);
    }
  }

  const mailboxes: Reach[] = [];
  for (const { mailbox, rights, anywhere } of await sortPaced([...found.values()], ({ order }) => order)) {
    if (pace.due(8)) await pace.rest();
    if (needed & ~anywhere) continue;
    const visible = self && (await eventually(() => authority.rights(sight.standing, mailbox, REVEALING)));
    if (!visible && !(await sight.permits("RIGHTS_QUERY", mailbox))) continue;
    if (mailboxes.length === limit)
      return { user, known: isKnown(standing), mailboxes, next: mailboxes.at(-1)?.mailbox ?? null };
    const sources = (await sight.readsAcl(mailbox)) && sourcesOn(service, sight, mailbox);
    mailboxes.push({
      mailbox: mailbox.name,
      rights: notation.format(rights),
      from_some_networks: plainLetters(anywhere & ~rights),
      through: sources ? await eventually(() => sources(user, standing, rights)) : [],
    });
  }
  return { user, known: isKnown(standing), mailboxes, next: null };
}

/** An address in each network that the maps name for mailboxes and admins. */
export function policyProbes({ authority }: Service): string[] {
  const rules = [...authority.rulebook.policy.defined].flatMap(([resource, acl]) => {
    if (/^mailbox(\/|$)/.test(resource)) return acl;
    return /^service(\/|$)/.test(resource) ? acl.filter(({ privileges }) => privileges.includes("MAILBOX_ADMIN")) : [];
  });
  return probesOf(rules.flatMap(({ criteria }) => identitiesIn(criteria)));
}
