// Criteria as a server sees them that knows only users and groups. What it cannot know counts as an unknown address
// does: a Deny that depends on it applies, and an Allow that depends on it does not.
import type { Criteria, Identity } from "../../../engine/criteria.js";
import { groupIdentifier } from "../../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, asSpelt, type Identifier } from "../../../mailbox/identifier.js";
import { isReservedGroup } from "../../../mailbox/permissions.js";

/** Neither true nor false for a subject without an address. */
const UNKNOWN: Criteria = { Identity: { MachineSet: [] } };

export function blur(criteria: Criteria, isUnknown: (identity: Identity) => boolean): Criteria {
  if ("Identity" in criteria) return isUnknown(criteria.Identity) ? UNKNOWN : criteria;
  if ("Not" in criteria) return { Not: blur(criteria.Not, isUnknown) };
  if ("AllOf" in criteria) return { AllOf: criteria.AllOf.map((each) => blur(each, isUnknown)) };
  return { AnyOf: criteria.AnyOf.map((each) => blur(each, isUnknown)) };
}

const ALWAYS: Criteria = { Identity: { Any: {} } };

/** The criteria with each unknown test settled so as to make them true where that can be done, or else so as to make them false. */
export function assume(criteria: Criteria, isUnknown: (identity: Identity) => boolean, wanted: boolean): Criteria {
  if ("Identity" in criteria) return isUnknown(criteria.Identity) ? (wanted ? ALWAYS : { Not: ALWAYS }) : criteria;
  if ("Not" in criteria) return { Not: assume(criteria.Not, isUnknown, !wanted) };
  if ("AllOf" in criteria) return { AllOf: criteria.AllOf.map((each) => assume(each, isUnknown, wanted)) };
  return { AnyOf: criteria.AnyOf.map((each) => assume(each, isUnknown, wanted)) };
}

/** The identifiers that together match just whom the criteria do, if there are such. The unknown counts as `doubt`. */
export function identifiersFor(criteria: Criteria, doubt: boolean): Identifier[] | undefined {
  if ("Identity" in criteria) return identifiersOf(criteria.Identity, doubt);
  if ("Not" in criteria) {
    const inner = identifiersFor(criteria.Not, !doubt);
    return inner?.length === 0 ? [ANYONE] : inner?.includes(ANYONE) ? [] : undefined;
  }
  const parts = ("AllOf" in criteria ? criteria.AllOf : criteria.AnyOf).map((each) => identifiersFor(each, doubt));
  const narrowing = parts.filter((part) => !part?.includes(ANYONE));
  if ("AnyOf" in criteria) {
    if (narrowing.length < parts.length) return [ANYONE];
    return parts.every((part) => part !== undefined) ? parts.flat() : undefined;
  }
  if (parts.some((part) => part?.length === 0)) return [];
  return narrowing.length === 0 ? [ANYONE] : narrowing.length === 1 ? narrowing[0] : undefined;
}

function identifiersOf(identity: Identity, doubt: boolean): Identifier[] | undefined {
  if ("Any" in identity) return [ANYONE];
  if ("Unauthenticated" in identity) return [ANONYMOUS];
  // Neither a token nor a trusted host logs in to a mail server.
  if ("Individual" in identity) return identity.Individual.startsWith("token:") ? [] : [asSpelt(identity.Individual)];
  if ("Group" in identity) return isReservedGroup(identity.Group) ? [] : [groupIdentifier(identity.Group)];
  if ("Authenticated" in identity || "Attribute" in identity) return undefined;
  return doubt ? [ANYONE] : [];
}
