import { Acl, isSameGrant } from "../../mailbox/acl.js";
import { Pace } from "../../runtime/pace.js";
import type { Change, Edit, Store } from "../../store/index.js";
import { changesBefore, editsOf } from "./history.js";
import { identifiersOf } from "./items.js";

/** These make and delete no mailbox, and retire no identifier. Today's values show all that they did. */
const PLAIN = /^(acl (set|remove)|group (add|remove|flush)|(un)?subscribe)$/;
const MOST_SEARCHED = 5000;

/** What has happened since one change, and still stands: a change and the revert of it cancel out. */
export class LaterChanges {
  /** The change that has already reverted this one. */
  revertedBy: Change | undefined;
  /** The newest change that created or deleted a mailbox, by `rowKeyOf`. */
  readonly reshaped = new Map<string, { readonly edit: Edit; readonly change: Change }>();
  /** Users and groups that were renamed or purged. */
  readonly retired = new Map<string, Change>();
  readonly #inForce: Change[] = [];
  readonly #store: Store;

  private constructor(store: Store) {
    this.#store = store;
  }

  static async read(store: Store, revision: number): Promise<LaterChanges> {
    const later = new LaterChanges(store);
    const undone = new Set<number>();
    const pace = new Pace();
    for await (const change of changesBefore(store, undefined)) {
      if (change.revision <= revision) break;
      if (pace.due(4)) await pace.rest();
      if (undone.has(change.revision)) continue;
      const reverted = Number(/^revert (\d+)$/.exec(change.action)?.[1] ?? 0);
      if (reverted === revision) later.revertedBy ??= change;
      else if (reverted > revision) undone.add(reverted);
      else await later.#add(change, pace);
    }
    return later;
  }

  /** The newest change with such an edit, if it is a recent one. */
  async find(wanted: (edit: Edit) => boolean): Promise<Change | undefined> {
    const pace = new Pace();
    for (const change of this.#inForce) {
      if ((await this.#editsOf(change)).some(wanted)) return change;
      if (pace.due(16)) await pace.rest();
    }
    return undefined;
  }

  /** The newest recent change that left an entry or a membership just as one of these edits did. */
  async repeating(edits: readonly Edit[]): Promise<Change | undefined> {
    const rowOf = (edit: Edit): string => `${edit.kind}\n${rowKeyOf(edit)}`;
    const rows = new Map(edits.map((edit) => [rowOf(edit), edit]));
    return this.find((later) => {
      const edit = rows.get(rowOf(later));
      if (edit?.kind !== "mailbox") return edit?.kind === "member" && later.after === edit.after;
      if (edit.after === null || later.after === null || later.before === null) return false;
      const [then, since, changed] = [Acl.parse(edit.after), Acl.parse(later.after), identifiersOf(edit)];
      return identifiersOf(later).some(
        (each) => changed.includes(each) && isSameGrant(since.entryFor(each), then.entryFor(each)),
      );
    });
  }

  async #add(change: Change, pace: Pace): Promise<void> {
    if (this.#inForce.length < MOST_SEARCHED) this.#inForce.push(change);
    if (PLAIN.test(change.action)) return;
    const edits = await this.#editsOf(change);
    for (const edit of edits) {
      const reshapes = edit.kind === "mailbox" && (edit.before === null || edit.after === null);
      if (reshapes && !this.reshaped.has(rowKeyOf(edit))) this.reshaped.set(rowKeyOf(edit), { edit, change });
      if (pace.due()) await pace.rest();
    }
    const retired = /^identifier (?:rename|purge) (.+)$/.exec(change.action)?.[1];
    if (retired !== undefined) this.retired.set(retired, change);
  }

  #editsOf({ revision }: Change): Promise<Edit[]> {
    return editsOf(this.#store, revision);
  }
}

export function rowKeyOf({ scope, key }: Pick<Edit, "scope" | "key">): string {
  return `${scope}\n${key}`;
}
