import { messageOf } from "../runtime/errors.js";
import { Pending } from "../runtime/eventually.js";
import type { Subject } from "./auth-info.js";
import type { Question } from "./criteria.js";
import { type AccessControlList, applies, type Rule } from "./rule.js";

/** One resource of a lineage, with its ACL if it has one. */
export interface Step {
  readonly resource: string;
  readonly acl: AccessControlList | undefined;
}

export interface Decision {
  /** `unavailable` is neither a yes nor a no: something that the answer depends on failed. */
  readonly outcome: "allowed" | "denied" | "unavailable";
  /** The rule that decided, or that failed. There is none when access is denied by default. */
  readonly rule?: Rule;
  /** The resource whose ACL holds that rule. */
  readonly resource?: string;
  /** The resources that were tried before, in order. */
  readonly considered: readonly string[];
  /** Why the outcome is unavailable. */
  readonly error?: string;
}

/** Tries each ACL in turn. The first rule that matches decides, and if none does, access is denied. */
export function decide(subject: Subject, question: Question, lineage: Iterable<Step>): Decision {
  const considered: string[] = [];
  let trying: { rule: Rule; resource: string } | undefined;
  try {
    for (const { resource, acl = [] } of lineage) {
      for (const rule of acl) {
        if (!rule.privileges.includes(question.privilege)) continue;
        trying = { rule, resource };
        if (applies(rule, subject, question)) {
          return { outcome: rule.access === "Allow" ? "allowed" : "denied", rule, resource, considered };
        }
        trying = undefined;
      }
      considered.push(resource);
    }
  } catch (error) {
    if (error instanceof Pending) throw error;
    // To skip the rule, or the ACL, could lift a Deny.
    return { outcome: "unavailable", ...trying, considered, error: messageOf(error) };
  }
  return { outcome: "denied", considered };
}
