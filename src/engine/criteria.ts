import { inNetworks, type Network, parseNetwork } from "./address.js";
import type { AuthInfo, Subject } from "./auth-info.js";

type Empty = Readonly<Record<string, never>>;

/** A test of one thing about the actor. */
export type Identity =
  | { readonly Individual: string }
  | { readonly Group: string }
  | { readonly Machine: string }
  | { readonly MachineSet: readonly string[] }
  | { readonly Authenticated: Empty }
  | { readonly Unauthenticated: Empty }
  | { readonly Any: Empty }
  /** Every attribute that is named has the value among its own. */
  | { readonly Attribute: Readonly<Record<string, string>> }
  | { readonly Predicate: string };

/** When a rule applies. */
export type Criteria =
  | { readonly Identity: Identity }
  | { readonly AllOf: readonly Criteria[] }
  | { readonly AnyOf: readonly Criteria[] }
  | { readonly Not: Criteria };

/** A site's own test. It is synchronous and never cached. If it throws, the outcome is unavailable. */
export type Predicate = (actor: AuthInfo, resource: string, privilege: string) => boolean;

/** What a predicate needs beyond the subject. */
export interface Question {
  readonly resource: string;
  readonly privilege: string;
  readonly predicates?: ReadonlyMap<string, Predicate> | undefined;
}

/** Undefined means that the answer depends on an address that is not known, or on something in doubt. */
export type Match = boolean | undefined;

export function matches(criteria: Criteria, subject: Subject, question?: Question): Match {
  if ("Identity" in criteria) return matchesIdentity(criteria.Identity, subject, question);
  if ("Not" in criteria) {
    const inner = matches(criteria.Not, subject, question);
    return inner === undefined ? undefined : !inner;
  }
  const [terms, decisive] = "AllOf" in criteria ? [criteria.AllOf, false] : [criteria.AnyOf, true];
  let result: Match = !decisive;
  for (const term of terms) {
    const match = matches(term, subject, question);
    if (match === decisive) return decisive;
    if (match === undefined) result = undefined;
  }
  return result;
}

function matchesIdentity(identity: Identity, subject: Subject, question: Question | undefined): Match {
  if ("Group" in identity) return subject.isIn(identity.Group);
  if ("Individual" in identity) return subject.isCalled(identity.Individual);
  if ("Any" in identity) return true;
  if ("Authenticated" in identity) return subject.identities.size > 0;
  if ("Unauthenticated" in identity) return subject.identities.size === 0;
  const { doubts } = subject;
  if ("Attribute" in identity) {
    if (doubts?.attributes) return undefined;
    return Object.entries(identity.Attribute).every(([name, value]) => subject.attribute(name).includes(value));
  }
  if ("Predicate" in identity) {
    if (doubts?.attributes || doubts?.groups === "any") return undefined;
    return callPredicate(identity.Predicate, subject, question);
  }
  return subject.address && inNetworks(subject.address, networksOf(identity));
}

function callPredicate(name: string, subject: Subject, question: Question | undefined): boolean {
  const predicate = question?.predicates?.get(name);
  if (!question || !predicate) throw new Error(`no predicate is named "${name}"`);
  const result: unknown = predicate(subject.info, question.resource, question.privilege);
  if (typeof result === "boolean") return result;
  if (result instanceof Promise) result.catch(() => {});
  throw new Error(`the predicate "${name}" must return true or false, and at once`);
}

const parsedNetworks = new WeakMap<object, Network[]>();

function networksOf(identity: { Machine: string } | { MachineSet: readonly string[] }): Network[] {
  let networks = parsedNetworks.get(identity);
  if (!networks) {
    networks = ("Machine" in identity ? [identity.Machine] : identity.MachineSet).map(parseNetwork);
    parsedNetworks.set(identity, networks);
  }
  return networks;
}

/** Every identity test in the criteria, at any depth. */
export function identitiesIn(criteria: Criteria): Identity[] {
  if ("Identity" in criteria) return [criteria.Identity];
  if ("Not" in criteria) return identitiesIn(criteria.Not);
  return ("AllOf" in criteria ? criteria.AllOf : criteria.AnyOf).flatMap(identitiesIn);
}
