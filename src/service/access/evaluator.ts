import type { Config } from "../../config/schema.js";
import { Subject } from "../../engine/auth-info.js";
import { type Identity, matches, type Question } from "../../engine/criteria.js";
import { type Decision, decide, type Step } from "../../engine/decide.js";
import { pathResource, type Resource, scopedResource, stepsOf } from "../../engine/lineage.js";
import type { Rule } from "../../engine/rule.js";
import type { MailboxName } from "../../mailbox/names.js";
import { PERMISSIONS, type Permission } from "../../mailbox/permissions.js";
import type { Projection } from "../../mailbox/projection.js";
import { PRIVILEGES } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { Policy } from "../../policy/index.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { AuthState, Bar } from "./actor.js";
import { anonymousAt, crossesBoundary, entriesFor, isBeyondToken, withinLimits } from "./boundary.js";
import type { Target } from "./target.js";

/** The names of the steps that do not come from an ACL map. */
export const DOMAIN_BOUNDARY = "domain boundary";
export const BARRED = "account";
export const MAILBOX_ACL = "mailbox ACL";

function fixedStep(resource: string, access: Rule["access"], privileges: readonly string[], origin: string): Step {
  return { resource, acl: [{ criteria: { Identity: { Any: {} } }, privileges, access, origin }] };
}

const SYSTEM_STEP = fixedStep("system", "Allow", [...PRIVILEGES, ...PERMISSIONS], "the system may do anything");
const FOREIGN_STEP = fixedStep(DOMAIN_BOUNDARY, "Deny", PRIVILEGES, "the mailbox is in another domain");
const BUT_LOGIN = [...PRIVILEGES, ...PERMISSIONS.filter((permission) => permission !== "LOGIN")];
const LIMIT_STEP = fixedStep("role limit", "Deny", BUT_LOGIN, "the actor's role does not reach this far");

/** Nothing is allowed to a user who is barred, and no rule can lift that. */
function barSteps({ bar }: AuthState, privilege: string): Step[] {
  return bar ? [fixedStep(BARRED, "Deny", [privilege], BAR_WORDS[bar.kind])] : [];
}

const BAR_WORDS: Record<Bar["kind"], string> = {
  disabled: "the account is disabled or has expired",
  odd: "the directory's entry makes no one user",
  replaced: "the name is another account's than before",
  leaver: "the user has left",
  gone: "the user has left the directory",
};

/** A decision, and every rule that applies, in order, whether or not an earlier one had decided. */
export interface Reasons {
  readonly decision: Decision;
  readonly applying: readonly { readonly rule: Rule; readonly resource: string }[];
  /** No address is known, and one could change the decision. */
  readonly dependsOnAddress: boolean;
}

/** One policy, and the order in which its rules and a mailbox's own are tried. It gives reasons. */
export class Evaluator {
  readonly policy: Policy;
  readonly projection: Projection;
  readonly config: Config;

  constructor(policy: Policy, projection: Projection, config: Config) {
    this.policy = policy;
    this.projection = projection;
    this.config = config;
  }

  resourceOf(root: "mailbox" | "service", { domain, path }: Target): Resource {
    return domain === undefined ? pathResource(root) : scopedResource(root, domain || this.config.defaultdomain, path);
  }

  decideRight(state: AuthState, mailbox: Mailbox, privilege: string): Decision {
    const steps = this.#mailboxSteps(state, mailbox, privilege);
    return decide(state.subject, this.#question(this.resourceOf("mailbox", mailbox), privilege), steps);
  }

  /** Whoever logs in as someone else has only the permissions that both have. */
  decidePermission(state: AuthState, permission: Permission, target: Target): Decision {
    const resource = this.resourceOf("service", target);
    const fixed = state.actor.kind === "system" ? [SYSTEM_STEP] : withinLimits(state, target) ? [] : [LIMIT_STEP];
    fixed.unshift(...barSteps(state, permission));
    const decision = decide(state.subject, this.#question(resource, permission), this.policySteps(resource, fixed));
    if (decision.outcome !== "allowed" || !state.proxy || permission === "LOGIN") return decision;
    const proxied = this.decidePermission(state.proxy, permission, target);
    return proxied.outcome === "allowed" ? decision : proxied;
  }

  /** Asks the ACL maps about any other resource, such as an HTTP route. */
  decideResource(state: AuthState, resource: Resource, privilege: string): Decision {
    const steps = this.policySteps(resource, barSteps(state, privilege));
    return decide(state.subject, this.#question(resource, privilege), steps);
  }

  explainRight(state: AuthState, mailbox: Mailbox, privilege: string): Reasons {
    const decision = this.decideRight(state, mailbox, privilege);
    const question = this.#question(this.resourceOf("mailbox", mailbox), privilege);
    const steps = decision.outcome === "unavailable" ? [] : this.#mailboxSteps(state, mailbox, privilege);
    const applying: { rule: Rule; resource: string }[] = [];
    const undoubted = state.subject.doubts ? new Subject(state.subject.info) : state.subject;
    let dependsOnAddress = false;
    for (const { resource, acl = [] } of steps) {
      for (const rule of acl.filter(({ privileges }) => privileges.includes(privilege))) {
        dependsOnAddress ||= applying.length === 0 && matches(rule.criteria, undoubted, question) === undefined;
        const alone = decide(state.subject, question, [{ resource, acl: [rule] }]);
        if (alone.rule && alone.outcome !== "unavailable") applying.push({ rule, resource });
      }
    }
    return { decision, applying, dependsOnAddress };
  }

  /** `isAdmin` can hold across domains only for the site's own admins: a domain's roles stop at its edge. */
  isForeign({ domain }: AuthState, mailbox: MailboxName, isAdmin: boolean): boolean {
    return !isAdmin && crossesBoundary(this.config, domain, mailbox.domain);
  }

  /** What decides inside the boundary: the site's policy, then implicit rights, then the entries, or those that may be about `only`. */
  *stepsOn(mailbox: Mailbox, admins: readonly Identity[], acl = mailbox.acl, only?: Subject): Generator<Step> {
    yield* this.policySteps(this.resourceOf("mailbox", mailbox));
    yield { resource: MAILBOX_ACL, acl: this.projection.rules(acl, mailbox.owner, admins, only) };
  }

  *policySteps(resource: Resource, first: readonly Step[] = []): Generator<Step> {
    yield* first;
    yield* stepsOf(resource, (name) => this.policy.aclOf(name));
  }

  *#mailboxSteps(state: AuthState, mailbox: Mailbox, privilege: string): Generator<Step> {
    if (state.actor.kind === "system") yield SYSTEM_STEP;
    yield* barSteps(state, privilege);
    if (isBeyondToken(state, mailbox)) yield LIMIT_STEP;
    const isAdmin = isAllowed(this.decidePermission(state, "MAILBOX_ADMIN", mailbox));
    if (this.isForeign(state, mailbox, isAdmin) && !(privilege === "post" && this.#anyoneMayPost(state, mailbox))) {
      yield FOREIGN_STEP;
    }
    yield* this.stepsOn(mailbox, isAdmin ? [{ Any: {} }] : [], entriesFor(state, mailbox, isAdmin), state.subject);
  }

  #anyoneMayPost({ subject }: AuthState, mailbox: Mailbox): boolean {
    const question = this.#question(this.resourceOf("mailbox", mailbox), "post");
    const stranger = anonymousAt(subject);
    return isAllowed(decide(stranger, question, this.stepsOn(mailbox, [], mailbox.acl, stranger)));
  }

  #question({ name }: Resource, privilege: string): Question {
    return { resource: name, privilege, predicates: this.policy.predicates };
  }
}

/** Throws for an outcome that is neither a yes nor a no. */
export function isAllowed({ outcome, error }: Decision): boolean {
  if (outcome === "unavailable") throw new MailrightsError("unavailable", `The policy cannot be evaluated: ${error}`);
  return outcome === "allowed";
}
