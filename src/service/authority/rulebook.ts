import { Subject } from "../../engine/auth-info.js";
import { type Decision, decide, type Step } from "../../engine/decide.js";
import { pathResource, type Resource, scopedResource, stepsOf } from "../../engine/lineage.js";
import type { Rule } from "../../engine/rule.js";
import { isWithin, type MailboxName } from "../../mailbox/names.js";
import type { Projection } from "../../mailbox/projection.js";
import { PRIVILEGES } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { PERMISSIONS, type Permission, type Policy } from "../../policy/contract.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Standing, Target } from "./actor.js";

export interface BoundaryOptions {
  readonly defaultdomain: string;
  readonly crossdomains: boolean;
}

/** The names of the steps that do not come from an ACL map. */
export const SYSTEM = "system";
export const DOMAIN_BOUNDARY = "domain boundary";
export const ROLE_LIMIT = "role limit";
export const MAILBOX_ACL = "mailbox ACL";

function fixedStep(resource: string, access: Rule["access"], privileges: readonly string[], origin: string): Step {
  return { resource, acl: [{ criteria: { Identity: { Any: {} } }, privileges, access, origin }] };
}

const SYSTEM_STEP = fixedStep(SYSTEM, "Allow", [...PRIVILEGES, ...PERMISSIONS], "the system may do anything");
const FOREIGN = "the mailbox is in another domain";
const FOREIGN_STEP = fixedStep(DOMAIN_BOUNDARY, "Deny", PRIVILEGES, FOREIGN);
const BUT_LOGIN = PERMISSIONS.filter((permission) => permission !== "LOGIN");
const LIMIT_STEP = fixedStep(ROLE_LIMIT, "Deny", BUT_LOGIN, "the actor's role does not reach this far");

/** One policy, and the lineages that the engine tries under it. This is the plain evaluation, which gives reasons. */
export class Rulebook {
  readonly policy: Policy;
  readonly projection: Projection;
  readonly #options: BoundaryOptions;

  constructor(policy: Policy, projection: Projection, options: BoundaryOptions) {
    this.policy = policy;
    this.projection = projection;
    this.#options = options;
  }

  mailboxResource({ domain, path }: MailboxName): Resource {
    return scopedResource("mailbox", domain || this.#options.defaultdomain, path);
  }

  serviceResource({ domain, path }: Target): Resource {
    if (domain === undefined) return pathResource("service");
    return scopedResource("service", domain || this.#options.defaultdomain, path);
  }

  decideRight(standing: Standing, mailbox: Mailbox, privilege: string): Decision {
    const steps = this.mailboxSteps(standing, mailbox, privilege);
    return this.#decide(standing.subject, this.mailboxResource(mailbox), privilege, steps);
  }

  /** Whoever logs in as someone else has only the permissions that both have. */
  decidePermission(standing: Standing, permission: Permission, target: Target): Decision {
    const resource = this.serviceResource(target);
    const fixed = standing.actor.kind === "system" ? [SYSTEM_STEP] : reaches(standing, target) ? [] : [LIMIT_STEP];
    const decision = this.#decide(standing.subject, resource, permission, this.#policySteps(resource, fixed));
    if (decision.outcome !== "allowed" || !standing.proxy || permission === "LOGIN") return decision;
    const proxied = this.decidePermission(standing.proxy, permission, target);
    return proxied.outcome === "allowed" ? decision : proxied;
  }

  /** Asks the ACL maps about any other resource, such as an HTTP route. */
  decideResource({ subject }: Standing, resource: Resource, privilege: string): Decision {
    return this.#decide(subject, resource, privilege, this.#policySteps(resource));
  }

  /** The domain boundary, then the site's policy, then the mailbox's own ACL. */
  *mailboxSteps(standing: Standing, mailbox: Mailbox, privilege: string): Generator<Step> {
    if (standing.actor.kind === "system") yield SYSTEM_STEP;
    const isAdmin = isAllowed(this.decidePermission(standing, "MAILBOX_ADMIN", mailbox));
    if (
      this.isForeign(standing, mailbox, isAdmin) &&
      !(privilege === "post" && this.#anyoneMayPost(standing, mailbox))
    ) {
      yield FOREIGN_STEP;
    }
    yield* this.#insideSteps(mailbox, isAdmin);
  }

  /** `isAdmin` can hold across domains only for the site's own admins: a domain's roles stop at its edge. */
  isForeign({ domain }: Standing, mailbox: MailboxName, isAdmin: boolean): boolean {
    return domain !== mailbox.domain && !isAdmin && !this.#options.crossdomains;
  }

  #anyoneMayPost({ subject }: Standing, mailbox: Mailbox): boolean {
    const steps = this.#insideSteps(mailbox, false);
    return isAllowed(this.#decide(anonymousAt(subject), this.mailboxResource(mailbox), "post", steps));
  }

  *#insideSteps(mailbox: Mailbox, isAdmin: boolean): Generator<Step> {
    yield* this.#policySteps(this.mailboxResource(mailbox));
    yield { resource: MAILBOX_ACL, acl: this.projection.rules(mailbox.acl, mailbox.owner, isAdmin) };
  }

  *#policySteps(resource: Resource, first: readonly Step[] = []): Generator<Step> {
    yield* first;
    yield* stepsOf(resource, (name) => this.policy.aclOf(name));
  }

  #decide(subject: Subject, resource: Resource, privilege: string, steps: Iterable<Step>): Decision {
    return decide(subject, { resource: resource.name, privilege, predicates: this.policy.predicates }, steps);
  }
}

/** Throws for an outcome that is neither a yes nor a no. */
export function isAllowed({ outcome, error }: Decision): boolean {
  if (outcome === "unavailable") throw new MailrightsError("unavailable", `The policy cannot be evaluated: ${error}`);
  return outcome === "allowed";
}

/** A role held by an actor with a domain reaches that domain alone, and `limits` may narrow it further. */
export function reaches({ domain, limits }: Standing, target: Target): boolean {
  if (domain !== "" && domain !== target.domain) return false;
  if (!limits) return true;
  const { path } = target;
  return (
    limits.domains.some((each) => each === target.domain) ||
    limits.subtrees.some((root) => root.domain === target.domain && path !== undefined && isWithin(path, root.path))
  );
}

const anonymous = new WeakMap<Subject, Subject>();

/** The anonymous user at the subject's address. */
export function anonymousAt(subject: Subject): Subject {
  let stranger = anonymous.get(subject);
  if (!stranger) {
    stranger = new Subject({ peer_address: subject.info.peer_address, identities: [], groups: [] });
    anonymous.set(subject, stranger);
  }
  return stranger;
}
