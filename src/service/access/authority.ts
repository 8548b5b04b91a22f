import type { Policy } from "../../policy/index.js";
import { Access } from "./access.js";
import type { Actor } from "./actor.js";
import { endOfAccount, endOfPermission, hasEnded, isRetirement, loginEnded } from "./admission.js";
import { Evaluator } from "./evaluator.js";
import { FastPath } from "./fast-path.js";
import type { Parts } from "./parts.js";
import type { Run } from "./run.js";

/** Holds the policy in force, and gives out each actor's `Access`. */
export class Authority {
  readonly #parts: Parts;
  #rules: FastPath;
  #reloads = 0;
  /** New whenever logins have to be looked at again, though no actor's groups or attributes have changed. */
  #epoch: object = {};
  #onPolicy: (() => void) | undefined;

  constructor(parts: Parts, policy: Policy) {
    this.#parts = parts;
    this.#rules = this.#rulesOf(policy);
    parts.replica.follow((edits) => {
      if (!edits || edits.some(isRetirement)) this.#epoch = {};
    });
  }

  usePolicy(policy: Policy): void {
    this.#rules = this.#rulesOf(policy);
    this.#reloads++;
    this.#epoch = {};
    this.#onPolicy?.();
  }

  followPolicy(listener: () => void): void {
    this.#onPolicy = listener;
  }

  /** It refuses a login that has ended. With `keepsAcls`, what a plugin supplies holds for the rest of the run. */
  accessOf(actor: Actor, run: Run, keepsAcls = false): Access {
    if (hasEnded(actor)) throw loginEnded();
    if (actor.isValid?.() === false) this.#refuse(actor, "its token or session was ended, or has run out");
    const state = this.#parts.authStates.of(actor);
    const access = new Access(this.#parts, keepsAcls ? this.#keeping(run) : this.#rules, run, state);
    if (actor.admitted && state.admittedBy !== this.#epoch) {
      const reason = endOfAccount(this.#parts, actor) ?? endOfPermission(access);
      if (reason !== undefined) this.#refuse(actor, reason);
      // A plugin's answer, and whether a unix account exists, can change with nothing else.
      if (this.#rules.isFixed && !this.#parts.mechanism.hasAccount) state.admittedBy = this.#epoch;
    }
    return access;
  }

  /** Ends a login for good. */
  end({ admitted, name, peer }: Actor, reason: string): void {
    if (!admitted || admitted.ended !== undefined) return;
    admitted.ended = reason;
    this.#parts.log.info({ user: name, address: peer.address, protocol: peer.protocol, reason }, "login ended");
  }

  #refuse(actor: Actor, reason: string): never {
    this.end(actor, reason);
    throw loginEnded();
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
