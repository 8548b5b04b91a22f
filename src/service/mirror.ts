// What a sync needs of the site: to store what happened on a mail server, and to hear what was renamed here.
import type { Acl } from "../mailbox/acl.js";
import type { MailboxName } from "../mailbox/names.js";
import { MailrightsError } from "../runtime/errors.js";
import { eventually } from "../runtime/eventually.js";
import { type Actor, WHOLE_SITE } from "./authority/actor.js";
import { change } from "./change.js";
import { policyOn } from "./rename.js";
import type { Service } from "./service.js";

export interface MirroredEdit {
  readonly name: MailboxName;
  /** Undefined is no mailbox. */
  readonly before: Acl | undefined;
  readonly after: Acl | undefined;
}

/** One change. It is refused with `conflict` if a mailbox is no longer as `before` says. */
export async function mirror(service: Service, actor: Actor, action: string, edits: MirroredEdit[]): Promise<void> {
  await change(service, actor, { action }, ({ standing, draft }) => {
    service.authority.require(standing, "MAILBOX_ADMIN", WHOLE_SITE);
    for (const { name, before, after } of edits) {
      if (draft.aclOf(name)?.text !== before?.text) {
        throw new MailrightsError("conflict", `${name.name} was changed here during the sync. Run it again.`);
      }
      draft.setAcl(name, after);
    }
  });
}

/** Whether someone who is no admin may make this move, since it can shed no rule. */
export async function keepsItsRules({ authority }: Service, from: MailboxName, to: MailboxName): Promise<boolean> {
  if (from.owner !== to.owner || from.domain !== to.domain) return false;
  return eventually(() => policyOn(authority.rulebook, from) === policyOn(authority.rulebook, to));
}

const PAGE = 500;

/** For each RENAME after one revision and through another, oldest first: the new names by the old. */
export async function renamesBetween(service: Service, after: number, through: number): Promise<Map<string, string>[]> {
  const { store, names } = service;
  const renames: Map<string, string>[] = [];
  for (let top = through; top > after; top -= PAGE) {
    for (const { revision, action } of await store.changes({ before: top + 1, limit: Math.min(PAGE, top - after) })) {
      const edits = action === "mailbox rename" ? ((await store.edits(revision - 1, revision)) ?? []) : [];
      const namesOf = (side: "before" | "after"): string[] =>
        edits.flatMap((edit) =>
          edit.kind === "mailbox" && edit[side] === null ? names.join(edit.scope, edit.key) : [],
        );
      // New ancestors come first, and then the mailboxes in the order that they left.
      const [left, arrived] = [namesOf("after"), namesOf("before")];
      if (left.length === 0 || arrived.length < left.length) continue;
      renames.unshift(new Map(left.map((name, i) => [name, arrived.at(i - left.length) as string])));
    }
  }
  return renames;
}
