import { nameBit, type Subject } from "./auth-info.js";
import { applies, type Rule } from "./rule.js";

/** A rule whose privileges are bits, so that one pass decides them all. */
export interface CompiledRule {
  readonly rule: Rule;
  readonly mask: number;
  readonly allow: boolean;
  /** Set when the rule tests nothing but this. */
  readonly group: string | undefined;
  readonly individual: string | undefined;
  /** The bit of that name, which rules most subjects out without a look-up; or else 0. */
  readonly bit: number;
}

/** A rule that uses a predicate cannot be compiled, since it may answer each privilege differently. */
export function compileRule(rule: Rule, bitOf: (privilege: string) => number): CompiledRule {
  const identity = "Identity" in rule.criteria ? rule.criteria.Identity : undefined;
  const group = identity && "Group" in identity ? identity.Group : undefined;
  const individual = identity && "Individual" in identity ? identity.Individual : undefined;
  const name = group ?? individual;
  const mask = rule.privileges.reduce((all, privilege) => all | bitOf(privilege), 0);
  return { rule, mask, allow: rule.access === "Allow", group, individual, bit: name === undefined ? 0 : nameBit(name) };
}

/**
 * The privileges that `decide` would allow, given those that the rest of the lineage allows. Running from the last
 * rule to the first leaves the first match on top.
 */
export function runRules(rules: readonly CompiledRule[], subject: Subject, allowedAfter: number): number {
  let allowed = allowedAfter;
  for (let i = rules.length - 1; i >= 0; i--) {
    const compiled = rules[i] as CompiledRule;
    if (compiled.bit & ~subject.nameBits) continue;
    const { rule, mask, allow, group, individual } = compiled;
    const next = allow ? allowed | mask : allowed & ~mask;
    if (next === allowed) continue;
    if (group !== undefined) {
      if (subject.groups.has(group)) allowed = next;
    } else if (individual !== undefined) {
      if (subject.identities.has(individual)) allowed = next;
    } else if (applies(rule, subject)) {
      allowed = next;
    }
  }
  return allowed;
}
