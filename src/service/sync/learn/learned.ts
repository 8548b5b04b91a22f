import type { Acl } from "../../../mailbox/acl.js";
import type { MailboxName } from "../../../mailbox/names.js";
import type { Mailbox } from "../../../mailbox/tree.js";
import type { Action } from "../report.js";
import type { MirroredEdit, Round } from "../round.js";

/** What a listing changes here. It reads as the site will be, and is stored as one change. */
export class Learned {
  readonly round: Round;
  readonly #edits = new Map<string, MirroredEdit>();
  readonly #actions: Action[] = [];

  constructor(round: Round) {
    this.round = round;
  }

  here(name: string): Mailbox | undefined {
    const edit = this.#edits.get(name);
    return edit ? edit.after && { ...edit.name, acl: edit.after } : this.round.here(name);
  }

  set(name: MailboxName, after: Acl | undefined): void {
    const earlier = this.#edits.get(name.name);
    this.#edits.set(name.name, { name, before: earlier ? earlier.before : this.round.here(name.name)?.acl, after });
  }

  did(action: Action["action"], mailbox: string, to?: string): void {
    this.#actions.push({ on: "site", action, mailbox, ...(to !== undefined && { to }) });
  }

  async store(): Promise<void> {
    await this.round.store("sync learn", [...this.#edits.values()]);
    for (const action of this.#actions) this.round.report.actions.push(action);
  }
}
