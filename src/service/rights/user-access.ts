// The mailboxes on which one person has rights.

import type { UserAccess } from "../../api/index.js";
import { ANONYMOUS } from "../../mailbox/identifier.js";
import { treeOrder } from "../../mailbox/names.js";
import { showEnds } from "../../mailbox/naming.js";
import { ALL_RIGHTS, type Rights } from "../../mailbox/rights.js";
import { isMailbox, type Mailbox, snapshotOf } from "../../mailbox/tree.js";
import { sortPaced } from "../../runtime/pace.js";
import { type Page, type PageWanted, pageOf } from "../../runtime/paging.js";
import {
  type Access,
  type Actor,
  lastingOf,
  type Person,
  read,
  type Service,
  subjectOf,
  supposing,
  WHOLE_SITE,
} from "../access/index.js";
import { policyProbes } from "../directory/index.js";
import { mailboxesWith } from "../mailboxes/index.js";
import { isKnown, showHeld, sourcesOn } from "./sources.js";

/** The subject, and the test of whether the caller may be told of one of the subject's mailboxes. */
function askAbout(
  access: Access,
  person: Person,
): { subject: Access; isOwn: boolean; mayList(mailbox: Mailbox): boolean } {
  const subject = subjectOf(access, person, access.anyScopeWith("RIGHTS_QUERY"));
  const isOwn = access.user !== undefined && subject.user === access.user;
  const mayList = (mailbox: Mailbox): boolean =>
    isOwn ? access.canSee(mailbox, "own rights") : access.can("RIGHTS_QUERY", mailbox);
  return { subject, isOwn, mayList };
}

/** The mailboxes on which someone holds all of `needed`, in the order of their names. */
export async function mailboxesOpenTo(
  service: Service,
  asker: Actor,
  person: Person,
  needed: Rights,
  wanted: PageWanted,
): Promise<Page<Mailbox>> {
  return read(service, asker, async (access) => {
    const { subject, mayList } = askAbout(access, person);
    const held = (await mailboxesWith(subject, needed)).flatMap(({ mailbox, rights }) =>
      rights === needed ? mailbox : [],
    );
    return pageOf(held, wanted, (mailbox) => access.step(() => isMailbox(mailbox) && mayList(mailbox)));
  });
}

interface AccessQuery extends Person {
  /** Only mailboxes on which they hold all of these. */
  readonly needed?: Rights | undefined;
  /** The `next` of the page before. */
  readonly after?: string | undefined;
  readonly limit?: number | undefined;
}

/** Every mailbox on which someone holds a right, in the order of the tree, with the rights and where they come from. */
export async function userAccess(service: Service, asker: Actor, query: AccessQuery): Promise<UserAccess> {
  const { needed = 0, after, limit = Number.POSITIVE_INFINITY } = query;
  return read(service, asker, async (access) => {
    const { subject, isOwn, mayList } = askAbout(access, query);
    // To ask about oneself must not show what the policy hides at one's own address.
    const probing = query.ip === undefined && (!isOwn || access.can("RIGHTS_QUERY", WHOLE_SITE));
    const elsewhere = (probing ? policyProbes(access.policy) : []).map((address) => supposing(subject, { address }));
    const from = after === undefined ? "" : treeOrder(service.names.parse(after));
    const found = new Map<string, { mailbox: Mailbox; order: string; rights: Rights; anywhere: Rights }>();
    for (const each of [subject, ...elsewhere]) {
      await access.each(
        await mailboxesWith(each, needed || ALL_RIGHTS, { report: ALL_RIGHTS }),
        ({ mailbox, rights }) => {
          const order = treeOrder(mailbox);
          if (order <= from || !mailbox.acl) return;
          const held = found.get(mailbox.name) ?? { mailbox: snapshotOf(mailbox), order, rights: 0, anywhere: 0 };
          if (each === subject) held.rights = rights;
          held.anywhere |= rights;
          found.set(mailbox.name, held);
        },
      );
    }
    const shown = await access.filter(
      found.values(),
      ({ mailbox, anywhere }) => !(needed & ~anywhere) && mayList(mailbox),
    );
    const user = subject.user ?? ANONYMOUS;
    const mailboxes: UserAccess["mailboxes"] = [];
    await access.each(
      (await sortPaced(shown, ({ order }) => order)).slice(0, limit),
      ({ mailbox, rights, anywhere }) => {
        const through = access.canReadAcl(mailbox) ? sourcesOn(access, mailbox)(user, subject, rights) : [];
        const ends = showEnds(lastingOf(subject, mailbox, rights));
        mailboxes.push({ mailbox: mailbox.name, ...showHeld(service, rights, anywhere), ...ends, through });
      },
    );
    return {
      user,
      known: isKnown(subject),
      mailboxes,
      next: shown.length > limit ? (mailboxes.at(-1)?.mailbox ?? null) : null,
    };
  });
}
