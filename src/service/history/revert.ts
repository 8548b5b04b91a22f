import { pathResource } from "../../engine/lineage.js";
import { Acl, changedEntries, isSameGrant } from "../../mailbox/acl.js";
import { positiveOf } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import { cannot, MailrightsError } from "../../runtime/errors.js";
import type { Change, Edit } from "../../store/index.js";
import {
  type Actor,
  type ChangeOptions,
  change,
  isRetirement,
  type Outcome,
  type Plan,
  permissionToWrite,
  type Service,
  targetsOf,
} from "../access/index.js";
import { editsOf, movesOf, noSuchChange } from "./history.js";
import { canAudit, identifiersOf } from "./items.js";
import { LaterChanges, rowKeyOf } from "./later-changes.js";

/**
 * Undoes one change, as a new change. It takes AUDIT_READ on all that the change touched, and an admin's permission
 * to alter it. Tokens are left as they are: one that was revoked may have leaked.
 */
export async function revert(
  service: Service,
  actor: Actor,
  revision: number,
  options: ChangeOptions = {},
): Promise<Outcome> {
  return change(service, actor, { ...options, action: `revert ${revision}` }, async (plan) => {
    const { access, notes } = plan;
    const { store } = plan.service;
    access.requireSomewhere("AUDIT_READ");
    const all = await editsOf(store, revision);
    if ((await access.filter(all, (edit) => canAudit(access, edit))).length === 0) throw noSuchChange(revision);
    const edits = all.filter(({ kind }) => kind !== "token" && kind !== "signal");
    await access.each(edits.length > 0 ? edits : all, (edit) => {
      for (const permission of ["AUDIT_READ", permissionToWrite(edit)] as const)
        access.requireEach(permission, targetsOf(service, edit));
    });
    if (edits.length === 0) {
      throw cannot(
        `Change ${revision} cannot be reverted: tokens are only made and revoked, and a flush is not undone.`,
      );
    }
    const later = await LaterChanges.read(store, revision);
    await new Reversal(plan, revision, later).plan(edits);
    const [made] = await store.changes({ before: revision + 1, limit: 1 });
    await access.each(await movesOf(plan.service, made), ([from, to]) => plan.checkMove(to, from));

    const about = `change ${revision}`;
    if (all.some((edit) => edit.kind === "token" && !isRetirement(edit)))
      notes.set("Tokens are left as they are.", about);
    const reverted = new Set(edits.filter(({ kind }) => kind === "mailbox").map(rowKeyOf));
    const copies = await access.filter(
      later.reshaped.values(),
      ({ edit }) => edit.after !== null && keysAbove(edit).some((key) => reverted.has(key)) && canAudit(access, edit),
    );
    if (copies.length > 0)
      notes.set(
        'Mailboxes made below these since then keep the entries that they copied. See "acl get --recursive".',
        about,
      );
  });
}

function keysAbove({ scope, key }: Edit): string[] {
  return pathResource(key)
    .lineage.slice(1)
    .map((path) => rowKeyOf({ scope, key: path }));
}

class Reversal {
  readonly #plan: Plan;
  readonly #revision: number;
  readonly #later: LaterChanges;

  constructor(plan: Plan, revision: number, later: LaterChanges) {
    plan.refuseCycle = (why) => this.#conflict(`${why}, as groups are nested now`);
    this.#plan = plan;
    this.#revision = revision;
    this.#later = later;
  }

  async plan(edits: readonly Edit[]): Promise<void> {
    const { revertedBy, retired } = this.#later;
    if (revertedBy)
      throw new MailrightsError(
        "conflict",
        `Change ${this.#revision} was already reverted, by change ${revertedBy.revision}.`,
      );
    await this.#plan.access.each(edits, (edit) => {
      const gone = (retired.size > 0 ? identifiersOf(edit) : []).map(positiveOf).find((each) => retired.has(each));
      if (gone !== undefined) throw this.#conflict(`${gone} has been renamed or purged since`, retired.get(gone));
      if (edit.kind === "binding" && this.#plan.draft.read(edit) !== edit.after) {
        throw this.#conflict(`${edit.key} has stood for someone else since`);
      }
      return edit.kind === "mailbox" ? this.#planMailbox(edit) : this.#plan.setRow(edit, edit.before);
    });
    const repeated = await this.#later.repeating(edits);
    if (repeated) throw this.#conflict("it has been undone and made again since", repeated);
    await this.#requireWholeTrees(edits);
  }

  async #planMailbox(edit: Edit): Promise<void> {
    const { service, draft } = this.#plan;
    const name = this.#nameOf(edit);
    const now = draft.read(edit);
    const reshaped = this.#later.reshaped.get(rowKeyOf(edit));
    // A mailbox that was deleted and made again is another one, whatever its ACL.
    if (reshaped)
      throw this.#conflict(`${name.name} has been ${now === null ? "deleted" : "created anew"} since`, reshaped.change);
    const time = Date.now();
    const inForce = (text: string | null): Acl => Acl.parse(text ?? "").at(time);
    if (now === edit.after) return this.#plan.administer(name, edit.before === null ? undefined : inForce(edit.before));
    const sameRow = (other: Edit): boolean => other.kind === "mailbox" && rowKeyOf(other) === rowKeyOf(edit);
    if (now === null || edit.after === null) {
      throw this.#conflict(`${name.name} has been deleted or created since`, await this.#later.find(sameRow));
    }
    const [before, after] = [inForce(edit.before), inForce(edit.after)];
    let acl = inForce(now);
    if (edit.before === null) {
      if (changedEntries(acl, after).length === 0) return this.#plan.administer(name, undefined);
      throw this.#conflict(`the ACL of ${name.name} has been changed since`, await this.#later.find(sameRow));
    }
    for (const identifier of identifiersOf(edit)) {
      const rights = acl.rightsOf(identifier);
      if (![after, before].some((side) => isSameGrant(side.entryFor(identifier), acl.entryFor(identifier)))) {
        const sameEntry = (other: Edit): boolean => sameRow(other) && identifiersOf(other).includes(identifier);
        const what = rights ? `changed to ${service.notation.format(rights)}` : "removed";
        throw this.#conflict(
          `the entry for ${identifier} on ${name.name} has been ${what} since`,
          await this.#later.find(sameEntry),
        );
      }
      acl = acl.withEntry(before.entryFor(identifier));
    }
    return this.#plan.administer(name, acl);
  }

  /** No mailbox is left without its parent, or comes back below one that is gone. */
  async #requireWholeTrees(edits: readonly Edit[]): Promise<void> {
    const { reshaped } = this.#later;
    const { access, draft } = this.#plan;
    const removed = new Map<string, Edit>();
    await access.each(reshaped.size > 0 ? edits : [], (edit) => {
      if (edit.kind === "mailbox" && edit.before === null) removed.set(rowKeyOf(edit), edit);
      if (edit.kind !== "mailbox" || edit.after !== null) return;
      const lost = keysAbove(edit)
        .map((key) => reshaped.get(key))
        .find((each) => each && draft.read(each.edit) === null);
      if (lost) throw this.#conflict(`the parent of ${this.#nameOf(edit).name} has been deleted since`, lost.change);
    });
    await access.each(removed.size > 0 ? reshaped.values() : [], ({ edit, change }) => {
      const [parent] = draft.read(edit) === null ? [] : keysAbove(edit).flatMap((key) => removed.get(key) ?? []);
      if (parent) throw this.#conflict(`a mailbox has been created below ${this.#nameOf(parent).name} since`, change);
    });
  }

  /** Under other domain options a stored name could mean another mailbox. */
  #nameOf({ scope, key }: Edit): MailboxName {
    const { names } = this.#plan.service;
    const name = names.of(scope, key);
    if (scope === "" || names.tryParse(name.name)?.domain === scope) return name;
    throw cannot(
      `Change ${this.#revision} cannot be reverted: with today's options, ${scope} is no domain of the site.`,
    );
  }

  #conflict(why: string, later?: Change): MailrightsError {
    const mend = later ? `, by change ${later.revision}. Revert that one first, or make the change by hand` : "";
    return new MailrightsError("conflict", `Change ${this.#revision} cannot be reverted: ${why}${mend}.`);
  }
}
