import { ADMIN } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { Permission } from "../../policy/contract.js";
import { type Eventually, eventually } from "../../runtime/eventually.js";
import { type Actor, type Standing, type Target, WHOLE_SITE } from "../authority/actor.js";
import { targetOf } from "../groups.js";
import type { Service } from "../service.js";
import { targetsOfInterest } from "../sign-in.js";

/** What someone who asks may be told. Its checks are quiet: they filter an answer, and refuse nothing. */
export class Sight {
  readonly standing: Standing;
  readonly #service: Service;

  constructor(service: Service, standing: Standing) {
    this.#service = service;
    this.standing = standing;
  }

  static async of(service: Service, actor: Actor): Promise<Sight> {
    return new Sight(service, await eventually(() => service.authority.standing(actor)));
  }

  permits(permission: Permission, target: Target): Eventually<boolean> {
    return eventually(() => this.#service.authority.permits(this.standing, permission, target));
  }

  /** Refuses, and records that. */
  async require(permission: Permission, target: Target): Promise<void> {
    await eventually(() => this.#service.authority.require(this.standing, permission, target));
  }

  /** Refuses someone who holds the permission nowhere, before an answer that is then filtered. Gives one such place. */
  async requireSomewhere(permission: Permission, likely?: Target): Promise<Target> {
    let held = WHOLE_SITE;
    for (const target of [...targetsOfInterest(this.#service, this.standing), ...(likely ? [likely] : [])]) {
      if (!(await this.permits(permission, target))) continue;
      held = target;
      break;
    }
    await this.require(permission, held);
    return held;
  }

  /** Whether they may read a group's members, or a user's groups. */
  reads(identifier: string): Eventually<boolean> {
    return this.permits("GROUP_READ", targetOf(this.#service, identifier));
  }

  async readsAcl(mailbox: Mailbox): Promise<boolean> {
    if (await this.permits("AUDIT_READ", mailbox)) return true;
    return (await eventually(() => this.#service.authority.rights(this.standing, mailbox, ADMIN))) !== 0;
  }

  async seesEveryone(): Promise<boolean> {
    return (await this.permits("RIGHTS_QUERY", WHOLE_SITE)) && this.permits("GROUP_READ", WHOLE_SITE);
  }
}

/** A mailbox as it is now. The one in the tree changes, or loses its ACL, while a long answer is worked out. */
export function frozen({ name, domain, path, owner, acl }: Mailbox): Mailbox {
  return { name, domain, path, owner, acl };
}
