import { topOf } from "../../mailbox/names.js";
import { MailrightsError } from "../../runtime/errors.js";
import { Pending } from "../../runtime/eventually.js";
import type { Edit } from "../../store/index.js";
import { type Commit, Draft, type Planned } from "../state/index.js";
import type { Access } from "./access.js";
import type { Parts } from "./parts.js";

/** A plan with the access that it was checked against. */
export interface Filled<T> extends Planned<T> {
  readonly access: Access;
  /** Counts it toward the actor's quota of changes. */
  readonly spend: (() => void) | undefined;
}

/** Goes through a plan without the write lock, as a read would, and notes what others change meanwhile. */
export class Rehearsal<T> {
  readonly #parts: Pick<Parts, "replica" | "site">;
  readonly #changedTrees = new Set<string>();
  #wasReloaded = false;
  /** A mailbox that is moved meanwhile can be missed in both places. */
  #mayHaveMissed = false;
  #stopFollowing: (() => void) | undefined;
  #filled: (Filled<T> & { readonly edits: Edit[] }) | undefined;

  constructor(parts: Pick<Parts, "replica" | "site">) {
    this.#parts = parts;
  }

  /** That is enough for a refusal, a dry run, and a change with nothing to write. Undefined means it takes the lock. */
  async run(fill: (draft: Draft) => Promise<Filled<T>>, dryRun = false): Promise<(Commit & T) | undefined> {
    const { replica, site } = this.#parts;
    await replica.refresh();
    this.#stopFollowing ??= replica.follow((edits) => this.#note(edits));
    const draft = new Draft(site);
    try {
      this.#filled = { ...(await fill(draft)), edits: draft.edits() };
    } catch (error) {
      if (error instanceof MailrightsError || error instanceof Pending) throw error;
      // A plan counts on the lock, and can trip over a mailbox that has just gone. A true fault comes again.
      return undefined;
    }
    const { result, edits, isUntold } = this.#filled;
    if (!dryRun && edits.length > 0) return undefined;
    await replica.refresh();
    if (!dryRun && this.#mayHaveMissed) return undefined;
    return { ...result, revision: replica.revision, edits: edits.filter((edit) => !isUntold?.(edit)) };
  }

  /**
   * Under the lock: the plan, if it need not be made again. What may be done to a mailbox depends on the actor, the
   * policy, and the ACLs of its own tree, so it holds if none of those has changed.
   */
  stillValid(now: Access): Filled<T> | undefined {
    const filled = this.#filled;
    this.#filled = undefined;
    if (!filled || this.#wasReloaded || filled.edits.length === 0) return undefined;
    const { state, policy } = filled.access;
    if (state !== now.state || policy !== now.policy || policy.dynamic || policy.predicates.size > 0) return undefined;
    return filled.edits.every((edit) => edit.kind === "mailbox" && !this.#changedTrees.has(treeOf(edit)))
      ? filled
      : undefined;
  }

  end(): void {
    this.#stopFollowing?.();
  }

  #note(edits: readonly Edit[] | undefined): void {
    if (!edits) this.#wasReloaded = this.#mayHaveMissed = true;
    for (const edit of edits ?? []) {
      if (edit.kind !== "mailbox") continue;
      this.#changedTrees.add(treeOf(edit));
      this.#mayHaveMissed ||= edit.before === null;
    }
  }
}

function treeOf({ scope, key }: Edit): string {
  return `${scope}\0${topOf(key)}`;
}
