import type { Criteria, Identity, Predicate } from "../engine/criteria.js";
import type { Rule } from "../engine/rule.js";
import { isReservedGroup, TRUSTED_GROUPS } from "../mailbox/permissions.js";
import type { RightsNotation } from "../mailbox/rights.js";
import { suggestNearest } from "../runtime/nearest.js";
import type { PolicyNames } from "./contract.js";
import { spellPrivileges } from "./privileges.js";
import { refuse } from "./syntax.js";

/** What a rule's words are checked against. */
export interface Vocabulary {
  readonly names: Pick<PolicyNames, "user" | "group">;
  readonly notation: RightsNotation;
  readonly predicates: ReadonlyMap<string, Predicate>;
}

/** The rule with its words as questions spell them. A Deny that could never match is a hole, so it is refused. */
export async function spellRule(resource: string, rule: Rule, vocabulary: Vocabulary): Promise<Rule> {
  const privileges = spellPrivileges(resource, rule.privileges, vocabulary.notation);
  return { ...rule, privileges, criteria: await spellCriteria(rule.criteria, vocabulary) };
}

async function spellCriteria(criteria: Criteria, vocabulary: Vocabulary): Promise<Criteria> {
  if ("Identity" in criteria) return { Identity: await spellIdentity(criteria.Identity, vocabulary) };
  if ("Not" in criteria) return { Not: await spellCriteria(criteria.Not, vocabulary) };
  const terms: Criteria[] = [];
  for (const term of "AllOf" in criteria ? criteria.AllOf : criteria.AnyOf) {
    terms.push(await spellCriteria(term, vocabulary));
  }
  return "AllOf" in criteria ? { AllOf: terms } : { AnyOf: terms };
}

async function spellIdentity(identity: Identity, { names, predicates }: Vocabulary): Promise<Identity> {
  if ("Individual" in identity) return { Individual: await spellIndividual(identity.Individual, names) };
  if ("Group" in identity) return { Group: await spellGroup(identity.Group.replace(/^group:/i, ""), names) };
  if ("Predicate" in identity && !predicates.has(identity.Predicate)) {
    const mend = suggestNearest(identity.Predicate, [...predicates.keys()]) || " A plugin supplies predicates.";
    refuse(`no predicate is named ${JSON.stringify(identity.Predicate)}.${mend}`);
  }
  return identity;
}

async function spellIndividual(name: string, names: Vocabulary["names"]): Promise<string> {
  if (/^token:./i.test(name)) return name.replace(/^token:/i, "token:");
  refuseNonUser(name);
  const spelt = await names.user(name);
  refuseNonUser(spelt);
  return spelt;
}

function refuseNonUser(name: string): void {
  const refuseWith = (mend: string): never => refuse(`${JSON.stringify(name)} is not a user. Write ${mend}.`);
  if (/^(anyone|anybody|\*)$/i.test(name)) refuseWith("Any = {}");
  if (/^anonymous$/i.test(name)) refuseWith("Unauthenticated = {}");
  if (/^group:/i.test(name)) refuseWith(`Group = ${JSON.stringify(name.slice("group:".length))}`);
  if (name.startsWith("-")) refuseWith('the name without its "-", and allow = false');
}

async function spellGroup(name: string, names: Vocabulary["names"]): Promise<string> {
  if (name === "") refuse("the group has no name.");
  if (!isReservedGroup(name)) return names.group(name);
  if (TRUSTED_GROUPS.includes(name)) return name;
  return refuse(`nobody can be in the reserved group ${JSON.stringify(name)}.${suggestNearest(name, TRUSTED_GROUPS)}`);
}
