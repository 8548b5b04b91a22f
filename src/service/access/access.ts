import type { Identity } from "../../engine/criteria.js";
import type { Decision, Step } from "../../engine/decide.js";
import type { Resource } from "../../engine/lineage.js";
import type { AccessControlList } from "../../engine/rule.js";
import { type Identifier, positiveOf } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Permission } from "../../mailbox/permissions.js";
import { ADMIN, ALL_RIGHTS, LOOKUP, privilegesOf, REVEALING, type Rights } from "../../mailbox/rights.js";
import { isMailbox, type Mailbox } from "../../mailbox/tree.js";
import type { Policy } from "../../policy/index.js";
import { denied, hasCode, MailrightsError } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import type { Actor, AuthState } from "./actor.js";
import { forNamesAlone } from "./by-name.js";
import { isAllowed, type Reasons } from "./evaluator.js";
import type { FastPath } from "./fast-path.js";
import type { Parts } from "./parts.js";
import type { Run } from "./run.js";
import { scopeOf, type Target, WHOLE_SITE } from "./target.js";

/**
 * What lets a caller know that a mailbox exists: any of the rights, or the permission. No permission counts over IMAP,
 * where MYRIGHTS is the whole truth.
 */
const VISIBILITY = {
  /** In a list of mailboxes, and in a refusal. */
  list: { rights: LOOKUP, permission: "AUDIT_READ" },
  /** In a list of the caller's own rights. */
  "own rights": { rights: LOOKUP, permission: "RIGHTS_QUERY" },
  /** In a question that names it. */
  question: { rights: REVEALING, permission: "RIGHTS_QUERY" },
  /** To be changed along with others. A recursive revocation must not miss one whose ACL the caller may change. */
  edit: { rights: LOOKUP | ADMIN, permission: "AUDIT_READ" },
} as const;

export type Purpose = keyof typeof VISIBILITY;

export function noSuchMailbox(): MailrightsError {
  return new MailrightsError("nonexistent", "Mailbox does not exist");
}

/**
 * What one actor may do, for one run of a use case. `holds`, `allows` and the methods that refuse go to accounting; the
 * rest are quiet. Any of them may throw `Pending`, which `read`, `change`, `step` and `each` deal with.
 */
export class Access {
  readonly service: Parts;
  readonly state: AuthState;
  readonly #rules: FastPath;
  readonly #run: Run;
  /** Who asks, when it is not the actor. */
  readonly #asker: Actor | undefined;

  constructor(service: Parts, rules: FastPath, run: Run, state: AuthState, asker?: Actor) {
    this.service = service;
    this.state = state;
    this.#rules = rules;
    this.#run = run;
    this.#asker = asker;
  }

  get actor(): Actor {
    return this.state.actor;
  }

  get user(): Identifier | undefined {
    return this.state.user;
  }

  get domain(): string {
    return this.state.domain;
  }

  /** Someone else's access, whom this actor asks about. It checks no permission: see `subjectOf`. */
  as(actor: Actor, state = this.service.authStates.of(actor)): Access {
    return new Access(this.service, this.#rules, this.#run, state, this.#asker ?? this.actor);
  }

  // Rights on a mailbox

  rights(mailbox: Mailbox, wanted: Rights = ALL_RIGHTS): Rights {
    return this.#rules.rights(this.state, mailbox, wanted);
  }

  /** Whether the actor holds all these rights. */
  holds(mailbox: Mailbox, needed: Rights): boolean {
    let missing: Rights;
    try {
      missing = needed & ~this.rights(mailbox, needed);
    } catch (error) {
      if (hasCode(error, "unavailable") && this.#run.records(false)) this.#recordRights(mailbox, needed);
      throw error;
    }
    if (this.#run.records(missing === 0)) this.#recordRights(mailbox, missing || needed);
    return missing === 0;
  }

  /** As `holds`, for each of the many mailboxes that one change touches: only a refusal goes to accounting. */
  holdsEach(mailbox: Mailbox, needed: Rights): boolean {
    return this.rights(mailbox, needed) === needed || this.holds(mailbox, needed);
  }

  /** Only someone who can see the mailbox is told "permission denied". To others it does not exist. */
  requireRights(name: MailboxName | undefined, needed: Rights): Mailbox {
    if (!isMailbox(name)) throw noSuchMailbox();
    if (this.holds(name, needed)) return name;
    throw this.canSee(name, "list")
      ? denied(`it takes the ${privilegesOf(needed).join(" and ")} right`)
      : noSuchMailbox();
  }

  /** `held` saves working the rights out again. */
  canSee(name: MailboxName | undefined, purpose: Purpose, held?: Rights): name is Mailbox {
    if (!isMailbox(name)) return false;
    const { rights, permission } = VISIBILITY[purpose];
    return this.#canOutsideImap(permission, name) || ((held ?? this.rights(name, rights)) & rights) !== 0;
  }

  canReadAcl(mailbox: Mailbox): boolean {
    return this.#canOutsideImap("AUDIT_READ", mailbox) || this.rights(mailbox, ADMIN) !== 0;
  }

  requireAclReader(name: MailboxName | undefined): Mailbox {
    return isMailbox(name) && this.#canOutsideImap("AUDIT_READ", name) ? name : this.requireRights(name, ADMIN);
  }

  /** Whether the domain boundary keeps the actor from a mailbox. */
  isForeign(mailbox: MailboxName): boolean {
    return this.#rules.evaluator.isForeign(this.state, mailbox, this.can("MAILBOX_ADMIN", mailbox));
  }

  // Permissions. One on a user or a group is checked on its domain, and a group without a domain is site-wide.

  can(permission: Permission, target: Target | Identifier): boolean {
    return this.#rules.permits(this.state, permission, this.#targetOf(target));
  }

  require(permission: Permission, target: Target | Identifier, what = "it"): void {
    const allowed = this.can(permission, target);
    if (this.#run.records(allowed)) {
      const resource = this.#rules.evaluator.resourceOf("service", this.#targetOf(target));
      this.#record(resource, permission, this.decidePermission(permission, this.#targetOf(target)));
    }
    if (!allowed) throw denied(`${what} takes the ${permission} permission`);
  }

  /** For the many things that one request touches: only a refusal goes to accounting. */
  requireEach(permission: Permission, targets: readonly (Target | Identifier)[]): void {
    for (const target of targets) if (!this.can(permission, target)) this.require(permission, target);
  }

  /** Every target at which the policy or the actor's limits can make a permission begin. */
  scopes(): Target[] {
    const { domains: limited = [], subtrees = [] } = this.state.limits ?? {};
    const domains = [this.domain, ...limited];
    const named = [...this.policy.defined.keys()]
      .filter((resource) => resource.startsWith("service/"))
      .map((resource) => scopeOf(this.service, resource))
      .flatMap((scope) => (scope.domain === undefined ? domains.map((domain) => ({ ...scope, domain })) : scope));
    // Only a plugin's ACL or a predicate can open a domain that no map names.
    const others = this.#rules.isFixed ? [] : this.service.site.mailboxes.domains();
    return [WHOLE_SITE, ...[...domains, ...others].map((domain) => ({ domain })), ...subtrees, ...named];
  }

  /** Somewhere that the actor has a permission, if there is such. `likely` is tried too. */
  anyScopeWith(permission: Permission, likely?: Target): Target | undefined {
    return [...this.scopes(), ...(likely ? [likely] : [])].find((scope) => this.can(permission, scope));
  }

  /** Refuses someone who holds the permission nowhere, before an answer that is then filtered. */
  requireSomewhere(permission: Permission, likely?: Target): void {
    this.require(permission, this.anyScopeWith(permission, likely) ?? WHOLE_SITE);
  }

  /** Whether the actor may read a group's members, or a user's groups. */
  canReadGroup(identifier: Identifier): boolean {
    return this.can("GROUP_READ", identifier);
  }

  /** Whether a list of people and their rights leaves nobody out for this actor. */
  seesEveryone(): boolean {
    return this.can("RIGHTS_QUERY", WHOLE_SITE) && this.can("GROUP_READ", WHOLE_SITE);
  }

  /** Whether the actor may learn from the directory that a name exists, in order to put it in the ACL of `mailbox`. */
  canLookUp(identifier: Identifier, mailbox?: Target): boolean {
    const domain = this.service.identifiers.domainOf(positiveOf(identifier));
    if (domain === undefined || this.service.config.crossdomains) return true;
    if (domain === this.domain && this.actor.kind !== "token") return true;
    const scopes = [{ domain }, ...(mailbox ? [mailbox] : []), ...this.scopes()];
    return scopes.some((scope) => scope.domain === domain && this.can("MAILBOX_ADMIN", scope));
  }

  // Other resources, and reasons

  /** Asks the ACL maps about a resource that is neither a mailbox nor the service. */
  allows(resource: Resource, privilege: string): boolean {
    const decision = this.decideResource(resource, privilege);
    if (this.#run.records(decision.outcome === "allowed")) this.#record(resource, privilege, decision);
    return isAllowed(decision);
  }

  decideResource(resource: Resource, privilege: string): Decision {
    return this.#rules.decideResource(this.state, resource, privilege);
  }

  decidePermission(permission: Permission, target: Target): Decision {
    return this.#rules.evaluator.decidePermission(this.state, permission, target);
  }

  explainRight(mailbox: Mailbox, privilege: string): Reasons {
    return this.#rules.evaluator.explainRight(this.state, mailbox, privilege);
  }

  // The rules themselves, whoever asks

  get policy(): Policy {
    return this.#rules.evaluator.policy;
  }

  /** The policy's ACLs for a target's rights (`mailbox`) or its permissions (`service`), in the order of trying. */
  policyOn(root: "mailbox" | "service", target: Target): { resource: string; acl: AccessControlList }[] {
    const { evaluator } = this.#rules;
    const steps = [...evaluator.policySteps(evaluator.resourceOf(root, target))];
    return steps.flatMap(({ resource, acl }) => (acl ? { resource, acl } : []));
  }

  /** All that decides a mailbox's rights inside the boundary, in order, for a server that goes by names alone. */
  stepsOn(mailbox: Mailbox, admins: readonly Identity[]): Step[] {
    const steps = [...this.#rules.evaluator.stepsOn(mailbox, admins)];
    return forNamesAlone(this.service, steps);
  }

  // Long answers

  /** Aborted when the caller has gone. */
  get signal(): AbortSignal | undefined {
    return this.#run.signal;
  }

  /** Runs a part of the use case, so that only this part is repeated if it has to wait. */
  step<T>(work: () => Eventually<T>): Eventually<T> {
    return this.#run.step(work);
  }

  /** A `step` for each item, giving other clients their turns. */
  each<T>(items: Iterable<T>, work: (item: T) => unknown): Promise<void> {
    return this.#run.each(items, work);
  }

  async filter<T>(items: Iterable<T>, keep: (item: T) => boolean): Promise<T[]> {
    const kept: T[] = [];
    await this.each(items, (item) => keep(item) && kept.push(item));
    return kept;
  }

  #canOutsideImap(permission: Permission, target: Target): boolean {
    return this.state.actor.peer.protocol !== "imap" && this.#rules.permits(this.state, permission, target);
  }

  #targetOf(target: Target | Identifier): Target {
    return typeof target === "string" ? { domain: this.service.identifiers.domainOf(target) } : target;
  }

  #recordRights(mailbox: Mailbox, rights: Rights): void {
    const { evaluator } = this.#rules;
    for (const privilege of privilegesOf(rights)) {
      const decision = evaluator.decideRight(this.state, mailbox, privilege);
      this.#record(evaluator.resourceOf("mailbox", mailbox), privilege, decision);
    }
  }

  #record({ name: resource }: Resource, privilege: string, decision: Decision): void {
    const askedBy = (this.#asker ?? this.actor.proxy)?.name;
    this.#run.record({ resource, privilege, decision, authInfo: this.state.subject.info, askedBy });
  }
}
