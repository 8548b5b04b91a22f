import type { Subject } from "./auth-info.js";
import { type Criteria, identitiesIn, matches, type Question } from "./criteria.js";

export interface Rule {
  readonly criteria: Criteria;
  readonly privileges: readonly string[];
  readonly access: "Allow" | "Deny";
  /** Where the rule comes from, for people: `site.toml, rule 2`, or an entry as GETACL spells it. */
  readonly origin?: string | undefined;
}

/** Rules in order. The first that matches decides. */
export type AccessControlList = readonly Rule[];

/** A Deny that depends on something unknown, such as the address, applies. An Allow that depends on it does not. */
export function applies(rule: Rule, subject: Subject, question?: Question): boolean {
  return matches(rule.criteria, subject, question) ?? rule.access === "Deny";
}

export function usesPredicate(rule: Rule): boolean {
  return identitiesIn(rule.criteria).some((identity) => "Predicate" in identity);
}
