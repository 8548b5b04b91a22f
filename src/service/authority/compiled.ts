import { compileRule, type Program, programOf, runRules } from "../../engine/compile.js";
import type { Decision } from "../../engine/decide.js";
import type { Resource } from "../../engine/lineage.js";
import { type Rule, usesPredicate } from "../../engine/rule.js";
import { ADMIN_RIGHTS } from "../../mailbox/projection.js";
import { ALL_RIGHTS, POST, PRIVILEGES, type Rights, rightNamed } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { PERMISSIONS, type Permission } from "../../policy/contract.js";
import type { Standing, Target } from "./actor.js";
import { anonymousAt, isAllowed, type Rulebook, reaches } from "./rulebook.js";

const PERMISSION_BITS = new Map<string, number>(PERMISSIONS.map((permission, i) => [permission, 1 << i]));
const bitOf = (permission: string): number => PERMISSION_BITS.get(permission) ?? 0;
const MAILBOX_ADMIN = bitOf("MAILBOX_ADMIN");

/** The policy's rules for all the targets whose lineages meet the same ACLs. */
interface Scope {
  readonly compiler: CompiledRulebook;
  /** False when a predicate or a plugin's ACL is involved, whose answers must not be kept. */
  readonly compiled: boolean;
  readonly mailboxRules: Program;
  readonly serviceRules: Program;
}

/** What a scope's rules make of one subject. */
interface Verdict {
  readonly scope: Scope;
  readonly allowed: Rights;
  /** The rights that are not denied. */
  readonly open: Rights;
  readonly permissions: number;
}

/** A rulebook's rules as bit masks: the same answers without the reasons. A property test holds the two together. */
export class CompiledRulebook {
  readonly #rulebook: Rulebook;
  readonly #scopes = new Map<string, Scope>();
  /** Set when the policy names no domain and no mailbox. */
  readonly #onlyScope: Scope | undefined;
  readonly #lastDecisions: WeakMap<Standing, { resource: Resource; privilege: string; decision: Decision }> | undefined;

  constructor(rulebook: Rulebook) {
    this.#rulebook = rulebook;
    this.#lastDecisions = rulebook.policy.dynamic || rulebook.policy.predicates.size > 0 ? undefined : new WeakMap();
    const specific = [...rulebook.policy.defined.keys()].some((resource) => /^(mailbox|service)\//.test(resource));
    this.#onlyScope = specific ? undefined : this.#compile(["mailbox"], ["service"]);
  }

  /** Those of the `wanted` rights that the actor holds. */
  rights(standing: Standing, mailbox: Mailbox, wanted: Rights): Rights {
    if (standing.actor.kind === "system") return wanted;
    const scope = this.#onlyScope ?? this.#mailboxScope(mailbox);
    if (!scope.compiled) return this.#plainRights(standing, mailbox, wanted);
    const { subject } = standing;
    const { projection } = this.#rulebook;
    const { allowed, open, permissions } = verdictOf(standing, scope);
    const isAdmin = (permissions & MAILBOX_ADMIN) !== 0 && this.permits(standing, "MAILBOX_ADMIN", mailbox);
    let rights = isAdmin ? ADMIN_RIGHTS : 0;
    if (mailbox.owner !== undefined && subject.identities.has(mailbox.owner)) rights |= projection.ownerRights;
    // Implicit rights come first, so an admin's LIST need not read and compile every ACL of the site.
    if (wanted & ~rights) rights |= runRules(projection.entryRules(mailbox.acl), subject, 0, wanted);
    rights = ((rights & open) | allowed) & wanted;
    if (!this.#rulebook.isForeign(standing, mailbox, isAdmin)) return rights;
    const stranger = anonymousAt(subject);
    const byEntries = runRules(projection.entryRules(mailbox.acl), stranger, 0);
    return rights & POST & runRules(scope.mailboxRules, stranger, byEntries);
  }

  permits(standing: Standing, permission: Permission, target: Target): boolean {
    if (standing.actor.kind === "system") return true;
    const scope = this.#onlyScope ?? (isMailboxTarget(target) ? this.#mailboxScope(target) : this.#targetScope(target));
    if (!scope.compiled) return isAllowed(this.#rulebook.decidePermission(standing, permission, target));
    if (!(verdictOf(standing, scope).permissions & bitOf(permission))) return false;
    if (permission === "LOGIN") return true;
    return reaches(standing, target) && (!standing.proxy || this.permits(standing.proxy, permission, target));
  }

  /** A client asks for the same route again and again, so its last decision is kept where the policy allows. */
  decideResource(standing: Standing, resource: Resource, privilege: string): Decision {
    const last = this.#lastDecisions?.get(standing);
    if (last?.resource === resource && last.privilege === privilege) return last.decision;
    const decision = this.#rulebook.decideResource(standing, resource, privilege);
    this.#lastDecisions?.set(standing, { resource, privilege, decision });
    return decision;
  }

  #plainRights(standing: Standing, mailbox: Mailbox, wanted: Rights): Rights {
    return PRIVILEGES.reduce((rights, privilege, i) => {
      const held = wanted & (1 << i) && isAllowed(this.#rulebook.decideRight(standing, mailbox, privilege));
      return held ? rights | (1 << i) : rights;
    }, 0);
  }

  #mailboxScope(mailbox: Mailbox): Scope {
    const known = mailbox.policyScope as Scope | undefined;
    if (known?.compiler === this) return known;
    const scope = this.#scope(this.#rulebook.mailboxResource(mailbox), this.#rulebook.serviceResource(mailbox));
    mailbox.policyScope = scope;
    return scope;
  }

  #targetScope(target: Target): Scope {
    return this.#scope(undefined, this.#rulebook.serviceResource(target));
  }

  #scope(mailbox: Resource | undefined, service: Resource): Scope {
    const defined = (resource?: Resource): string[] =>
      resource?.lineage.filter((name) => this.#rulebook.policy.defined.has(name)) ?? [];
    const lineages = [defined(mailbox), defined(service)] as const;
    const key = lineages.flat().join("\n");
    let scope = this.#scopes.get(key);
    if (!scope) {
      scope = this.#compile(...lineages);
      this.#scopes.set(key, scope);
    }
    return scope;
  }

  #compile(mailboxLineage: string[], serviceLineage: string[]): Scope {
    const { policy } = this.#rulebook;
    const rulesOf = (lineage: string[]): Rule[] => lineage.flatMap((name) => policy.defined.get(name) ?? []);
    const [mailboxRules, serviceRules] = [rulesOf(mailboxLineage), rulesOf(serviceLineage)];
    return {
      compiler: this,
      compiled: !policy.dynamic && ![...mailboxRules, ...serviceRules].some(usesPredicate),
      mailboxRules: programOf(mailboxRules.map((rule) => compileRule(rule, rightNamed))),
      serviceRules: programOf(serviceRules.map((rule) => compileRule(rule, bitOf))),
    };
  }
}

function isMailboxTarget(target: Target): target is Mailbox {
  return "acl" in target;
}

function verdictOf(standing: Standing, scope: Scope): Verdict {
  const known = standing.verdict as Verdict | undefined;
  if (known?.scope === scope) return known;
  const { subject } = standing;
  const verdict = {
    scope,
    allowed: runRules(scope.mailboxRules, subject, 0),
    open: runRules(scope.mailboxRules, subject, ALL_RIGHTS),
    permissions: runRules(scope.serviceRules, subject, 0),
  };
  standing.verdict = verdict;
  return verdict;
}
