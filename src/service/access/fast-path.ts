import { compileRule, type Program, programOf, runRules } from "../../engine/compile.js";
import type { Decision } from "../../engine/decide.js";
import type { Resource } from "../../engine/lineage.js";
import { type Rule, usesPredicate } from "../../engine/rule.js";
import { PERMISSIONS, type Permission } from "../../mailbox/permissions.js";
import { ALL_RIGHTS, POST, privilegesOf, type Rights, rightNamed, rightsNamed } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { AuthState } from "./actor.js";
import { anonymousAt, entriesFor, isBeyondToken, withinLimits } from "./boundary.js";
import { type Evaluator, isAllowed } from "./evaluator.js";
import type { Target } from "./target.js";

const PERMISSION_BITS = new Map<string, number>(PERMISSIONS.map((permission, i) => [permission, 1 << i]));
const bitOf = (permission: string): number => PERMISSION_BITS.get(permission) ?? 0;
const MAILBOX_ADMIN = bitOf("MAILBOX_ADMIN");

/** The policy's rules for all the targets whose lineages meet the same ACLs. */
interface CompiledPolicy {
  readonly by: FastPath;
  /** False when a predicate or a plugin's ACL is involved, whose answers must not be kept. */
  readonly usable: boolean;
  readonly mailboxRules: Program;
  readonly serviceRules: Program;
}

/** What those rules make of one subject. */
interface Verdict {
  readonly policy: CompiledPolicy;
  readonly allowed: Rights;
  /** The rights that are not denied. */
  readonly open: Rights;
  readonly permissions: number;
}

/** An evaluator's rules as bit masks: the same answers without the reasons. A property test holds the two together. */
export class FastPath {
  readonly evaluator: Evaluator;
  /** No plugin takes part, so the same question always has the same answer. */
  readonly isFixed: boolean;
  readonly #compiled = new Map<string, CompiledPolicy>();
  /** Set when it makes no difference which domain or mailbox is asked about. */
  readonly #everywhere: CompiledPolicy | undefined;
  readonly #lastDecisions = new WeakMap<AuthState, { resource: Resource; privilege: string; decision: Decision }>();

  constructor(evaluator: Evaluator) {
    const { dynamic, predicates, defined } = evaluator.policy;
    this.evaluator = evaluator;
    this.isFixed = !dynamic && predicates.size === 0;
    const specific = !dynamic && [...defined.keys()].some((resource) => /^(mailbox|service)\//.test(resource));
    this.#everywhere = specific ? undefined : this.#compile(["mailbox"], ["service"]);
  }

  /** Those of the `wanted` rights that the actor holds. */
  rights(state: AuthState, mailbox: Mailbox, wanted: Rights): Rights {
    if (state.actor.kind === "system") return wanted;
    if (state.bar) return 0;
    const policy = this.#everywhere ?? this.#policyOnMailbox(mailbox);
    if (!policy.usable) return this.#plainRights(state, mailbox, wanted);
    if (isBeyondToken(state, mailbox)) return 0;
    const { projection } = this.evaluator;
    const { allowed, open, permissions } = verdictOf(state, policy);
    const isAdmin = (permissions & MAILBOX_ADMIN) !== 0 && this.permits(state, "MAILBOX_ADMIN", mailbox);
    const byAcl = projection.rights(entriesFor(state, mailbox, isAdmin), mailbox.owner, isAdmin, state.subject, wanted);
    const rights = ((byAcl & open) | allowed) & wanted;
    if (!this.evaluator.isForeign(state, mailbox, isAdmin)) return rights;
    const stranger = anonymousAt(state.subject);
    const posts = projection.rights(mailbox.acl, mailbox.owner, false, stranger, POST);
    return rights & runRules(policy.mailboxRules, stranger, posts, POST);
  }

  permits(state: AuthState, permission: Permission, target: Target): boolean {
    if (state.actor.kind === "system") return true;
    if (state.bar) return false;
    const policy =
      this.#everywhere ?? ("acl" in target ? this.#policyOnMailbox(target as Mailbox) : this.#policyOn(target, false));
    if (!policy.usable) return isAllowed(this.evaluator.decidePermission(state, permission, target));
    if (!(verdictOf(state, policy).permissions & bitOf(permission))) return false;
    if (permission === "LOGIN") return true;
    return withinLimits(state, target) && (!state.proxy || this.permits(state.proxy, permission, target));
  }

  /** A client asks for the same route again and again, so its last decision is kept where the policy allows. */
  decideResource(state: AuthState, resource: Resource, privilege: string): Decision {
    const last = this.#lastDecisions.get(state);
    if (last?.resource === resource && last.privilege === privilege) return last.decision;
    const decision = this.evaluator.decideResource(state, resource, privilege);
    if (this.isFixed) this.#lastDecisions.set(state, { resource, privilege, decision });
    return decision;
  }

  #plainRights(state: AuthState, mailbox: Mailbox, wanted: Rights): Rights {
    const isHeld = (privilege: string): boolean => isAllowed(this.evaluator.decideRight(state, mailbox, privilege));
    return rightsNamed(privilegesOf(wanted).filter(isHeld));
  }

  #policyOnMailbox(mailbox: Mailbox): CompiledPolicy {
    const known = mailbox.compiledPolicy as CompiledPolicy | undefined;
    if (known?.by === this) return known;
    const policy = this.#policyOn(mailbox, true);
    mailbox.compiledPolicy = policy;
    return policy;
  }

  #policyOn(target: Target, withRights: boolean): CompiledPolicy {
    const defined = (root: "mailbox" | "service"): string[] =>
      this.evaluator.resourceOf(root, target).lineage.filter((name) => this.evaluator.policy.defined.has(name));
    const lineages = [withRights ? defined("mailbox") : [], defined("service")] as const;
    const key = lineages.flat().join("\n");
    const policy = this.#compiled.get(key) ?? this.#compile(...lineages);
    this.#compiled.set(key, policy);
    return policy;
  }

  #compile(mailboxLineage: string[], serviceLineage: string[]): CompiledPolicy {
    const { policy } = this.evaluator;
    const rulesOf = (lineage: string[]): Rule[] => lineage.flatMap((name) => policy.defined.get(name) ?? []);
    const [mailboxRules, serviceRules] = [rulesOf(mailboxLineage), rulesOf(serviceLineage)];
    return {
      by: this,
      usable: !policy.dynamic && ![...mailboxRules, ...serviceRules].some(usesPredicate),
      mailboxRules: programOf(mailboxRules.map((rule) => compileRule(rule, rightNamed))),
      serviceRules: programOf(serviceRules.map((rule) => compileRule(rule, bitOf))),
    };
  }
}

function verdictOf(state: AuthState, policy: CompiledPolicy): Verdict {
  const known = state.verdict as Verdict | undefined;
  if (known?.policy === policy) return known;
  const { subject } = state;
  const verdict = {
    policy,
    allowed: runRules(policy.mailboxRules, subject, 0),
    open: runRules(policy.mailboxRules, subject, ALL_RIGHTS),
    permissions: runRules(policy.serviceRules, subject, 0),
  };
  state.verdict = verdict;
  return verdict;
}
