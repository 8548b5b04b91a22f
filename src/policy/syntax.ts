import { parseAddress, parseNetwork } from "../engine/address.js";
import type { Criteria, Identity } from "../engine/criteria.js";
import type { AccessControlList, Rule } from "../engine/rule.js";
import { badConfig, messageOf } from "../runtime/errors.js";
import { suggestNearest } from "../runtime/nearest.js";

/** A rule as code writes it: in KumoMTA's shape, with one `privilege`, or as a `Rule` with several. */
export type RuleDefinition = Rule | (Omit<Rule, "privileges"> & { readonly privilege: string });

export function refuse(message: string): never {
  throw badConfig(message);
}

/** A table, with none but the known keys if they are given. */
export function tableOf(value: unknown, what: string, known?: readonly string[]): Record<string, unknown> {
  const kind = Object.prototype.toString.call(value);
  if (kind !== "[object Object]") refuse(`${what} must be a table.`);
  const table = value as Record<string, unknown>;
  const unknown = known && Object.keys(table).find((key) => !known.includes(key));
  if (known && unknown !== undefined) {
    refuse(`unknown key ${JSON.stringify(unknown)} in ${what}.${suggestNearest(unknown, known)}`);
  }
  return table;
}

export function textOf(value: unknown, what: string): string {
  if (typeof value !== "string" || value === "") refuse(`${what} must be text in quotes, and not empty.`);
  if (/^\s|\s$|[\p{Cc}\u200b\ufeff]/u.test(value)) {
    refuse(`${what} has a space at one end, or an invisible character: retype ${JSON.stringify(value)}.`);
  }
  return value;
}

function listOf(value: unknown, what: string): unknown[] {
  if (!Array.isArray(value) || value.length === 0) refuse(`${what} must be a list in [brackets], and not empty.`);
  return [...value];
}

function onlyEntry(value: unknown, what: string, kinds: readonly string[]): [string, unknown] {
  const [entry, extra] = Object.entries(tableOf(value, what, kinds));
  if (!entry) refuse(`${what} is empty. Give it one of ${kinds.join(", ")}.`);
  if (extra) refuse(`${what} has both ${entry[0]} and ${extra[0]}. Join tests with criteria.AllOf or criteria.AnyOf.`);
  return entry;
}

const IDENTITIES = "Individual Group Machine MachineSet Authenticated Unauthenticated Any Attribute Predicate".split(
  " ",
);

function readIdentity(data: unknown): Identity {
  const [kind, value] = onlyEntry(data, "the identity", IDENTITIES);
  switch (kind) {
    case "Individual":
    case "Group":
    case "Predicate":
      return { [kind]: textOf(value, kind) } as Identity;
    case "Machine": {
      const address = textOf(value, kind);
      if (address.includes("/")) refuse(`Machine is one address. For a block, write MachineSet = ["${address}"].`);
      parseAddress(address);
      return { Machine: address };
    }
    case "MachineSet": {
      const blocks = listOf(value, kind).map((block) => textOf(block, "each of MachineSet"));
      for (const block of blocks) parseNetwork(block);
      return { MachineSet: blocks };
    }
    case "Attribute": {
      const wanted = Object.entries(tableOf(value, kind));
      if (wanted.length === 0) refuse('Attribute is empty. Write one such as { role = "auditor" }.');
      return { Attribute: Object.fromEntries(wanted.map(([name, each]) => [name, textOf(each, `Attribute.${name}`)])) };
    }
    default:
      if (Object.keys(tableOf(value, `${kind}, as in ${kind} = {},`)).length > 0) refuse(`write ${kind} = {}.`);
      return { [kind]: {} } as Identity;
  }
}

function readCriteria(data: unknown): Criteria {
  const bare = Object.keys(tableOf(data, "the criteria")).find((key) => IDENTITIES.includes(key));
  if (bare) refuse(`in criteria, write { Identity = { ${bare} = … } }.`);
  const [kind, value] = onlyEntry(data, "the criteria", ["Identity", "AllOf", "AnyOf", "Not"]);
  if (kind === "Identity") return { Identity: readIdentity(value) };
  if (kind === "Not") return { Not: readCriteria(value) };
  const terms = listOf(value, kind).map(readCriteria);
  return kind === "AllOf" ? { AllOf: terms } : { AnyOf: terms };
}

function readPrivileges(value: unknown): string[] {
  return listOf(value, "privileges").map((privilege) => textOf(privilege, "a privilege"));
}

/** A rule as an ACL map writes it. */
export function readMapRule(data: unknown, origin: string): Rule {
  const rule = tableOf(data, "the rule", ["allow", "privileges", "identity", "criteria"]);
  if (typeof rule.allow !== "boolean") refuse("write allow = true or allow = false, without quotes.");
  if ("identity" in rule && "criteria" in rule) refuse("a rule has identity or criteria, never both.");
  if (!("identity" in rule || "criteria" in rule)) {
    refuse("the rule needs identity or criteria. For everyone, write identity.Any = {}.");
  }
  return {
    criteria: "identity" in rule ? { Identity: readIdentity(rule.identity) } : readCriteria(rule.criteria),
    privileges: readPrivileges(rule.privileges),
    access: rule.allow ? "Allow" : "Deny",
    origin,
  };
}

function readRule(data: unknown, origin: string): Rule {
  const rule = tableOf(data, "the rule", ["criteria", "privilege", "privileges", "access", "origin"]);
  const { access } = rule;
  if (access !== "Allow" && access !== "Deny") refuse('access must be "Allow" or "Deny".');
  if ("privilege" in rule === "privileges" in rule) refuse("a rule has privilege or privileges, and not both.");
  return {
    criteria: readCriteria(rule.criteria),
    privileges: readPrivileges("privilege" in rule ? [rule.privilege] : rule.privileges),
    access,
    origin: rule.origin === undefined ? origin : textOf(rule.origin, "origin"),
  };
}

/** Rules as code writes them. `source` names that code. */
export function readRules(rules: unknown, source: string): AccessControlList {
  if (!Array.isArray(rules)) refuse(`${source}: an ACL must be an array of rules.`);
  return Array.from(rules, (rule, index) => {
    const origin = `${source}, rule ${index + 1}`;
    try {
      return readRule(rule, origin);
    } catch (error) {
      return refuse(`${origin}: ${messageOf(error)}`);
    }
  });
}
