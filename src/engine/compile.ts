import { NAME_HASH_BITS, NO_NAME, nameHash, type Subject } from "./auth-info.js";
import { applies, type Rule } from "./rule.js";

/** A rule whose privileges are bits, so that one pass decides them all. */
export interface CompiledRule {
  readonly rule: Rule;
  readonly mask: number;
  readonly allow: boolean;
  /** Set when the rule tests nothing but this. */
  readonly group: string | undefined;
  readonly individual: string | undefined;
  /** What rules it out at a glance: the hash of that name, and above it the privileges that the rule is not about. */
  readonly summary: number;
}

/** A rule that uses a predicate cannot be compiled, since it may answer each privilege differently. */
export function compileRule(rule: Rule, bitOf: (privilege: string) => number): CompiledRule {
  const identity = "Identity" in rule.criteria ? rule.criteria.Identity : undefined;
  const group = identity && "Group" in identity ? identity.Group : undefined;
  const individual = identity && "Individual" in identity ? identity.Individual : undefined;
  const name = group ?? individual;
  const mask = rule.privileges.reduce((all, privilege) => all | bitOf(privilege), 0);
  const summary = (~mask << NAME_HASH_BITS) | (name === undefined ? NO_NAME : nameHash(name));
  return { rule, mask, allow: rule.access === "Allow", group, individual, summary };
}

/**
 * Rules in order, each behind its summary. With those in the array itself, a rule that is ruled out is never fetched
 * from memory, which is where a check spends its time. Nor need it be compiled: until then a text stands in its place.
 */
export type Program = (number | CompiledRule | string)[];

export type Compile = (text: string) => CompiledRule;

export function programOf(rules: readonly CompiledRule[]): Program {
  // A copy has no spare room.
  return rules.flatMap((rule) => [rule.summary, rule]).slice();
}

/** `nameOf` gives the user or group that a text's rule tests, if it tests nothing else. */
export function programOfTexts(texts: readonly string[], nameOf: (text: string) => string | undefined): Program {
  const program: Program = new Array(2 * texts.length);
  for (const [i, text] of texts.entries()) {
    const name = nameOf(text);
    program[2 * i] = name === undefined ? NO_NAME : nameHash(name);
    program[2 * i + 1] = text;
  }
  return program;
}

/** With a subject, rules that cannot be about them may be left out. */
export function rulesOf(program: Program, compile: Compile, subject?: Subject): Rule[] {
  const rules: Rule[] = [];
  for (let i = 0; i < program.length; i += 2) {
    if (subject?.mayBeNamed(program[i] as number) ?? true) rules.push(ruleAt(program, i, compile).rule);
  }
  return rules;
}

function ruleAt(program: Program, at: number, compile: Compile | undefined): CompiledRule {
  const known = program[at + 1] as CompiledRule | string;
  if (typeof known !== "string") return known;
  const rule = (compile as Compile)(known);
  program[at] = rule.summary;
  program[at + 1] = rule;
  return rule;
}

/**
 * The `wanted` privileges that `decide` would allow, given those that the rest of the lineage allows. Running from the
 * last rule to the first leaves the first match on top.
 */
export function runRules(
  program: Program,
  subject: Subject,
  allowedAfter: number,
  wanted = ~0,
  compile?: Compile,
): number {
  let allowed = allowedAfter;
  for (let i = program.length - 2; i >= 0; i -= 2) {
    const summary = program[i] as number;
    if (!subject.mayBeNamed(summary) || (wanted & ~(summary >>> NAME_HASH_BITS)) === 0) continue;
    const { rule, mask, allow, group, individual } = ruleAt(program, i, compile);
    const next = allow ? allowed | mask : allowed & ~mask;
    if (next === allowed) continue;
    if (group !== undefined) {
      if (subject.isIn(group) ?? !allow) allowed = next;
    } else if (individual !== undefined) {
      if (subject.isCalled(individual) ?? !allow) allowed = next;
    } else if (applies(rule, subject)) {
      allowed = next;
    }
  }
  return allowed & wanted;
}
