// Changes to entries that are allowed, but do not do what they seem to.

import type { Acl } from "../../mailbox/acl.js";
import { NEVER, rightsAt, showEnd } from "../../mailbox/ends.js";
import { isUser } from "../../mailbox/groups.js";
import { ANYONE, type Identifier, isNegative, negativeOf, positiveOf } from "../../mailbox/identifier.js";
import { ADMIN, LOOKUP, POST, plainLetters } from "../../mailbox/rights.js";
import { type Mailbox, withAcl } from "../../mailbox/tree.js";
import type { Modification } from "../../mailbox/written-rights.js";
import { didYouMean } from "../../runtime/nearest.js";
import { holderAs, type Plan } from "../access/index.js";
import { noteIfUnknown, policyProbes } from "../directory/index.js";
import { managesGroups } from "../state/index.js";

const NOT_THEIR_OWN =
  'Rights that come through a group or anyone are not in a user\'s own entry. See "mailrights explain".';

type Asked = Modification & { readonly identifier: Identifier };
type Outcomes = readonly (readonly [before: Mailbox, after: Acl])[];

/** Of many mailboxes, the first speaks for all. */
export function noteSlips(plan: Plan, asked: Asked, outcomes: Outcomes): void {
  const [first] = outcomes;
  if (!first) return;
  const { identifier, mode, rights } = asked;
  const [mailbox, acl] = first;
  const note = (text: string | undefined): unknown => text && plan.notes.set(text, identifier);
  if (mode === "remove" || rights === 0) {
    if (outcomes.every(([before, after]) => before.acl.rightsOf(identifier) === after.rightsOf(identifier))) {
      note(nothingRemoved(identifier, outcomes));
    }
    return;
  }
  if (mailbox.acl.rightsOf(identifier) === 0) {
    noteIfUnknown(
      plan,
      identifier,
      mailbox.acl.entries.map((entry) => positiveOf(entry.identifier)),
    );
  }
  if (isNegative(identifier)) return;
  note(aboutEnd(asked, acl));
  note(withheld(plan, identifier, withAcl(mailbox, acl)));
}

function nothingRemoved(identifier: Identifier, outcomes: Outcomes): string {
  const there = new Set(outcomes.slice(0, 100).flatMap(([{ acl }]) => acl.entries.map((entry) => entry.identifier)));
  const meant = there.has(identifier) ? "" : didYouMean(identifier, there);
  return `Nothing was removed from ${identifier}.${meant || (isNegative(identifier) ? "" : ` ${NOT_THEIR_OWN}`)}`;
}

function aboutEnd({ identifier, rights, until }: Asked, acl: Acl): string | undefined {
  const entry = acl.entryFor(identifier);
  const last = entry.ends?.at(-1);
  if (until === undefined) {
    return last && `The entry for ${identifier} keeps its end, ${showEnd(last.until)}. The end "never" lifts that.`;
  }
  const longer = until === NEVER ? 0 : rightsAt(entry, until);
  if (rights & ~longer) return undefined;
  return longer
    ? `${identifier} has these rights for longer already, and keeps them. Remove the entry first.`
    : undefined;
}

/** A grant that gives less than it says. No directory or plugin is asked for this. */
function withheld({ access, service }: Plan, identifier: Identifier, mailbox: Mailbox): string | undefined {
  const { acl, owner } = mailbox;
  const given = acl.rightsOf(identifier);
  const isPlain = managesGroups(service) && !service.plugin;
  const asks = isUser(identifier) && isPlain && access.can("RIGHTS_QUERY", mailbox);
  if (asks && holderAs(access, identifier).state.bar) return undefined;
  const barred = acl.rightsOf(negativeOf(identifier)) | acl.rightsOf(negativeOf(ANYONE));
  const held = asks
    ? holderAs(access, identifier).rights(mailbox)
    : ((given | acl.rightsOf(ANYONE)) & ~barred) | (identifier === owner ? service.projection.ownerRights : 0);
  if (given & ~held) {
    const why =
      asks && policyProbes(access.policy).length > 0 ? "takes it away, at least from some networks" : "takes it away";
    return `${identifier} does not get ${plainLetters(given & ~held)}: a negative entry or the policy ${why}.`;
  }
  // To post, and the site's own rights, need no sight of the mailbox.
  if (held & LOOKUP || !(given & (ADMIN - 1) & ~POST)) return undefined;
  return `Without the lookup right (l), ${identifier} may not see the mailbox in a mail client. Add l, or give "read" or "write" alone.`;
}
