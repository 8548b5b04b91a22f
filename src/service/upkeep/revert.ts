import { pathResource } from "../../engine/lineage.js";
import { Acl } from "../../mailbox/acl.js";
import { positiveOf } from "../../mailbox/identifiers.js";
import type { MailboxName } from "../../mailbox/names.js";
import { MailrightsError } from "../../runtime/errors.js";
import { Pace } from "../../runtime/pace.js";
import type { Change, Edit } from "../../store/contract.js";
import type { Actor } from "../authority/actor.js";
import { type ChangeOptions, cannot, change, type Outcome, type Planning } from "../change.js";
import { changedIdentifiers, targetsOf } from "../inquiry/edits.js";
import { noSuchChange } from "../inquiry/history.js";
import { Sight } from "../inquiry/sight.js";
import type { Service } from "../service.js";
import { groupInCycle, requireEach, writeAsAdmin } from "./guards.js";
import { LaterChanges, placeOf, subjectsOf } from "./later-changes.js";

/**
 * Undoes one change, as a new change. It takes AUDIT_READ on all that the change touched, and an admin's permission
 * to alter it. Tokens are left as they are: one that was revoked may have leaked.
 */
export async function revert(
  service: Service,
  actor: Actor,
  revision: number,
  options: ChangeOptions = {},
): Promise<Outcome & { readonly notes: string[] }> {
  const sight = await Sight.of(service, actor);
  await sight.requireSomewhere("AUDIT_READ");
  const all = await service.store.edits(revision - 1, revision);
  if (!all?.length) throw noSuchChange(revision);
  const edits = all.filter(({ kind }) => kind !== "token" && kind !== "signal");

  const notes = all.some(({ kind }) => kind === "token") ? ["Tokens are left as they are."] : [];
  let copied = false;
  const outcome = await change(service, actor, { ...options, action: `revert ${revision}` }, async (planning) => {
    const pace = new Pace();
    for (const edit of edits.length > 0 ? edits : all) {
      const targets = targetsOf(service, edit);
      await requireEach(planning, "AUDIT_READ", targets);
      await requireEach(planning, edit.kind === "member" ? "GROUP_WRITE" : "MAILBOX_ADMIN", targets);
      if (pace.due(4)) await pace.rest();
    }
    if (edits.length === 0) {
      throw cannot(
        `Change ${revision} cannot be reverted: tokens are only made and revoked, and a flush is not undone.`,
      );
    }
    const later = await LaterChanges.read(service.store, revision);
    await new Reversal(planning, revision, later).plan(edits);
    const reverted = new Set(edits.filter(({ kind }) => kind === "mailbox").map(placeOf));
    copied = [...later.reshaped.values()].some(
      ({ edit }) => edit.after !== null && placesAbove(edit).some((place) => reverted.has(place)),
    );
  });
  const copies = 'Mailboxes made below these since then keep the entries that they copied. See "acl get --recursive".';
  return { ...outcome, notes: copied ? [...notes, copies] : notes };
}

function placesAbove({ scope, key }: Edit): string[] {
  return pathResource(key)
    .lineage.slice(1)
    .map((path) => placeOf({ scope, key: path }));
}

class Reversal {
  readonly #planning: Planning;
  readonly #revision: number;
  readonly #later: LaterChanges;
  readonly #pace = new Pace();

  constructor(planning: Planning, revision: number, later: LaterChanges) {
    this.#planning = planning;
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
    for (const edit of edits) {
      const gone =
        retired.size > 0
          ? subjectsOf(edit)
              .map(positiveOf)
              .find((each) => retired.has(each))
          : undefined;
      if (gone !== undefined) throw this.#conflict(`${gone} has been renamed or purged since`, retired.get(gone));
      if (edit.kind === "mailbox") await this.#planMailbox(edit);
      else this.#planning.draft.write(edit, edit.before);
      if (this.#pace.due(8)) await this.#pace.rest();
    }
    const repeated = await this.#later.repeating(edits);
    if (repeated) throw this.#conflict("it has been undone and made again since", repeated);
    await this.#requireWholeTrees(edits);
    const looped = groupInCycle(this.#planning);
    if (looped) throw this.#conflict(`${looped} would be a member of itself, as groups are nested now`);
  }

  async #planMailbox(edit: Edit): Promise<void> {
    const { service, draft } = this.#planning;
    const name = this.#nameOf(edit);
    const now = draft.read(edit);
    const reshaped = this.#later.reshaped.get(placeOf(edit));
    // A mailbox that was deleted and made again is another one, whatever its ACL.
    if (reshaped)
      throw this.#conflict(`${name.name} has been ${now === null ? "deleted" : "created anew"} since`, reshaped.change);
    if (now === edit.after)
      return writeAsAdmin(this.#planning, name, edit.before === null ? undefined : Acl.parse(edit.before));
    const sameRow = (other: Edit): boolean => other.kind === "mailbox" && placeOf(other) === placeOf(edit);
    if (now === null || edit.after === null) {
      throw this.#conflict(`${name.name} has been deleted or created since`, await this.#later.find(sameRow));
    }
    const [before, after] = [Acl.parse(edit.before ?? ""), Acl.parse(edit.after)];
    let acl = Acl.parse(now);
    if (edit.before === null) {
      if (changedIdentifiers(acl, after).length === 0) return writeAsAdmin(this.#planning, name, undefined);
      throw this.#conflict(`the ACL of ${name.name} has been changed since`, await this.#later.find(sameRow));
    }
    for (const identifier of changedIdentifiers(before, after)) {
      const rights = acl.rightsOf(identifier);
      if (rights !== after.rightsOf(identifier) && rights !== before.rightsOf(identifier)) {
        const sameEntry = (other: Edit): boolean =>
          sameRow(other) &&
          changedIdentifiers(Acl.parse(other.before ?? ""), Acl.parse(other.after ?? "")).includes(identifier);
        const what = rights ? `changed to ${service.notation.format(rights)}` : "removed";
        throw this.#conflict(
          `the entry for ${identifier} on ${name.name} has been ${what} since`,
          await this.#later.find(sameEntry),
        );
      }
      acl = acl.with(identifier, before.rightsOf(identifier));
    }
    return writeAsAdmin(this.#planning, name, acl);
  }

  /** No mailbox is left without its parent, or comes back below one that is gone. */
  async #requireWholeTrees(edits: readonly Edit[]): Promise<void> {
    const { reshaped } = this.#later;
    const { draft } = this.#planning;
    const removed = new Map<string, Edit>();
    for (const edit of reshaped.size > 0 ? edits : []) {
      if (this.#pace.due(4)) await this.#pace.rest();
      if (edit.kind !== "mailbox") continue;
      if (edit.before === null) removed.set(placeOf(edit), edit);
      if (edit.after !== null) continue;
      const lost = placesAbove(edit)
        .map((place) => reshaped.get(place))
        .find((each) => each && draft.read(each.edit) === null);
      if (lost) throw this.#conflict(`the parent of ${this.#nameOf(edit).name} has been deleted since`, lost.change);
    }
    for (const { edit, change } of removed.size > 0 ? reshaped.values() : []) {
      if (this.#pace.due(4)) await this.#pace.rest();
      const parent =
        draft.read(edit) === null
          ? undefined
          : placesAbove(edit)
              .map((place) => removed.get(place))
              .find(Boolean);
      if (parent) throw this.#conflict(`a mailbox has been created below ${this.#nameOf(parent).name} since`, change);
    }
  }

  /** Under other domain options a stored name could mean another mailbox. */
  #nameOf({ scope, key }: Edit): MailboxName {
    const { names } = this.#planning.service;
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
