import type { Policy } from "../../policy/index.js";
import { MailrightsError } from "../../runtime/errors.js";
import { Access } from "./access.js";
import type { Actor } from "./actor.js";
import { Evaluator } from "./evaluator.js";
import { FastPath } from "./fast-path.js";
import type { Parts } from "./parts.js";
import type { Run } from "./run.js";

/** Holds the policy in force, and gives out each actor's `Access`. */
export class Authority {
  readonly #parts: Parts;
  #rules: FastPath;
  #reloads = 0;

  constructor(parts: Parts, policy: Policy) {
    this.#parts = parts;
    this.#rules = this.#rulesOf(policy);
  }

  usePolicy(policy: Policy): void {
    this.#rules = this.#rulesOf(policy);
    this.#reloads++;
  }

  /** It refuses a login that has ended. With `keepsAcls`, what a plugin supplies holds for the rest of the run. */
  accessOf(actor: Actor, run: Run, keepsAcls = false): Access {
    const state = this.#parts.authStates.of(actor);
    const access = new Access(this.#parts, keepsAcls ? this.#keeping(run) : this.#rules, run, state);
    if (actor.isValid?.() === false) throw new MailrightsError("unauthenticated", "This login has ended");
    if (actor.admitted && state.admittedBy !== this.#rules) this.#readmit(access);
    return access;
  }

  /** A login lasts only as long as the permissions that it took. */
  #readmit(access: Access): void {
    const { domain, actor } = access;
    const proxy = actor.proxy && access.as(actor.proxy);
    const mayLogIn = (each: Access): boolean => each.can("LOGIN", { domain: each.domain });
    if (!mayLogIn(access) || (proxy && !(mayLogIn(proxy) && proxy.can("PROXY", { domain })))) {
      throw new MailrightsError("unauthenticated", "This login is no longer allowed");
    }
    if (this.#rules.isFixed) access.state.admittedBy = this.#rules;
  }

  #keeping(run: Run): FastPath {
    const [{ policy }, reloads] = [this.#rules.evaluator, this.#reloads];
    const aclOf: Policy["aclOf"] = (resource) =>
      run.keep(`policy ${reloads} ${resource}`, () => policy.aclOf(resource));
    return policy.dynamic ? this.#rulesOf({ ...policy, aclOf }) : this.#rules;
  }

  #rulesOf(policy: Policy): FastPath {
    return new FastPath(new Evaluator(policy, this.#parts.projection, this.#parts.config));
  }
}
