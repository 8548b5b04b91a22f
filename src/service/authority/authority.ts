import type { Accounting } from "../../accounting/contract.js";
import type { Decision } from "../../engine/decide.js";
import type { Resource } from "../../engine/lineage.js";
import { ALL_RIGHTS, LOOKUP, privilegesOf, type Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { Permission } from "../../policy/contract.js";
import { hasCode, MailrightsError } from "../../runtime/errors.js";
import type { Replica } from "../state/replica.js";
import type { Actor, Standing, Target } from "./actor.js";
import { CompiledRulebook } from "./compiled.js";
import { isAllowed, type Rulebook } from "./rulebook.js";
import type { Standings } from "./standings.js";

export function nonexistent(): MailrightsError {
  return new MailrightsError("nonexistent", "Mailbox does not exist");
}

export function denied(why?: string): MailrightsError {
  return new MailrightsError("denied", why ? `Permission denied: ${why}` : "Permission denied");
}

/**
 * The one guard of every use case. `rights` and `permits` are quiet; the other checks go to accounting.
 * All are synchronous, and belong inside `eventually` or a plan: they throw `Pending` for what is not in memory.
 */
export class Authority {
  readonly standings: Standings;
  readonly #replica: Replica;
  readonly #accounting: Accounting;
  #rulebook: Rulebook;
  #compiled: CompiledRulebook;

  constructor(rulebook: Rulebook, standings: Standings, replica: Replica, accounting: Accounting) {
    this.standings = standings;
    this.#replica = replica;
    this.#accounting = accounting;
    this.#rulebook = rulebook;
    this.#compiled = new CompiledRulebook(rulebook);
  }

  get rulebook(): Rulebook {
    return this.#rulebook;
  }

  set rulebook(rulebook: Rulebook) {
    this.#compiled = new CompiledRulebook(rulebook);
    this.#rulebook = rulebook;
  }

  /** The first step of a use case: it also sees that the site in memory is current. */
  standing(actor: Actor): Standing {
    this.#replica.requireCurrent();
    const standing = this.standings.of(actor);
    if (actor.admitted && standing.admittedBy !== this.#rulebook) this.#readmit(standing);
    return standing;
  }

  rights(standing: Standing, mailbox: Mailbox, wanted: Rights = ALL_RIGHTS): Rights {
    return this.#compiled.rights(standing, mailbox, wanted);
  }

  permits(standing: Standing, permission: Permission, target: Target): boolean {
    return this.#compiled.permits(standing, permission, target);
  }

  /** Whether the actor holds all these rights. `askedBy` is whoever asks on the actor's behalf. */
  holds(standing: Standing, mailbox: Mailbox, needed: Rights, askedBy?: Actor): boolean {
    let missing: Rights;
    try {
      missing = needed & ~this.rights(standing, mailbox, needed);
    } catch (error) {
      if (hasCode(error, "unavailable") && this.#records(false)) this.#recordRights(standing, mailbox, needed, askedBy);
      throw error;
    }
    if (this.#records(missing === 0)) this.#recordRights(standing, mailbox, missing || needed, askedBy);
    return missing === 0;
  }

  /** It takes `l`. An auditor knows of every mailbox, but not over IMAP, where MYRIGHTS is the whole truth. */
  knowsOf(standing: Standing, mailbox: Mailbox): boolean {
    return this.rights(standing, mailbox, LOOKUP) !== 0 || this.audits(standing, mailbox);
  }

  audits(standing: Standing, mailbox: Mailbox): boolean {
    return standing.actor.peer.protocol !== "imap" && this.permits(standing, "AUDIT_READ", mailbox);
  }

  /** Only someone who knows of the mailbox is told "permission denied". To others the mailbox does not exist. */
  requireRights(standing: Standing, mailbox: Mailbox | undefined, needed: Rights): Mailbox {
    if (mailbox && this.holds(standing, mailbox, needed)) return mailbox;
    if (!mailbox || !this.knowsOf(standing, mailbox)) throw nonexistent();
    throw denied(`it takes the ${privilegesOf(needed).join(" and ")} right`);
  }

  require(standing: Standing, permission: Permission, target: Target): void {
    const allowed = this.permits(standing, permission, target);
    if (this.#records(allowed)) {
      const decision = this.#rulebook.decidePermission(standing, permission, target);
      this.#record(standing, this.#rulebook.serviceResource(target), permission, decision);
    }
    if (!allowed) throw denied(`it takes the ${permission} permission`);
  }

  /** Asks the ACL maps about a resource that is neither a mailbox nor the service. */
  allows(standing: Standing, resource: Resource, privilege: string, askedBy?: Actor): boolean {
    const decision = this.#compiled.decideResource(standing, resource, privilege);
    if (this.#records(decision.outcome === "allowed")) this.#record(standing, resource, privilege, decision, askedBy);
    return isAllowed(decision);
  }

  /** A login lasts only as long as the permissions that it took. */
  #readmit(standing: Standing): void {
    const { domain, proxy } = standing;
    const holds =
      this.permits(standing, "LOGIN", { domain }) &&
      (!proxy || (this.permits(proxy, "LOGIN", { domain: proxy.domain }) && this.permits(proxy, "PROXY", { domain })));
    if (!holds) throw new MailrightsError("unauthenticated", "This login is no longer allowed");
    standing.admittedBy = this.#rulebook;
  }

  #records(allowed: boolean): boolean {
    return allowed ? this.#accounting.recordsAllowed : this.#accounting.recordsDenied;
  }

  #recordRights(standing: Standing, mailbox: Mailbox, rights: Rights, askedBy: Actor | undefined): void {
    for (const privilege of privilegesOf(rights)) {
      const decision = this.#rulebook.decideRight(standing, mailbox, privilege);
      this.#record(standing, this.#rulebook.mailboxResource(mailbox), privilege, decision, askedBy);
    }
  }

  #record(standing: Standing, resource: Resource, privilege: string, decision: Decision, askedBy?: Actor): void {
    this.#accounting.authorization({
      resource: resource.name,
      privilege,
      decision,
      authInfo: standing.subject.info,
      askedBy: (askedBy ?? standing.actor.proxy)?.name,
    });
  }
}
