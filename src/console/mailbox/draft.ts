// Unsaved edits are kept by mailbox, so that they outlast a look at another screen and a new login.
import { useState } from "preact/hooks";
import type { AclEntry, MailboxAcl } from "../../api/index.js";
import { rightsByIdentifier } from "../parts/entry-changes.js";

interface Draft {
  /** The ACL that the edits were made on. Its version goes with the save. */
  readonly base: MailboxAcl;
  /** New rights by identifier. None removes the entry. */
  readonly edits: ReadonlyMap<string, string>;
}

const drafts = new Map<string, Draft>();

export function forgetDrafts(): void {
  drafts.clear();
}

addEventListener("beforeunload", (event) => {
  if (drafts.size > 0) event.preventDefault();
});

export interface Row {
  readonly identifier: string;
  readonly saved: string;
  readonly rights: string;
  readonly ends: AclEntry["ends"];
}

export interface Editing {
  readonly rows: Row[];
  readonly changes: AclEntry[];
  /** The identifiers whose edits were dropped, because someone else changed their entries first. */
  readonly overtaken: string[];
  set(identifier: string, rights: string): void;
  discard(): void;
  /** Forgets the edits that were dropped. */
  acknowledge(): void;
}

export function useDraft(acl: MailboxAcl): Editing {
  const [, redraw] = useState({});
  const saved = rightsByIdentifier(acl.entries);
  const ends = new Map(acl.entries.map((entry) => [entry.identifier, entry.ends]));
  const draft = drafts.get(acl.mailbox);
  const base = rightsByIdentifier(draft?.base.entries ?? []);
  const made = [...(draft?.edits ?? [])];
  const edits = new Map(made.filter(([identifier]) => base.get(identifier) === saved.get(identifier)));
  const store = (): void => {
    if (edits.size > 0) drafts.set(acl.mailbox, { base: acl, edits });
    else drafts.delete(acl.mailbox);
    redraw({});
  };
  const rows = [...new Set([...saved.keys(), ...edits.keys()])].map((identifier): Row => {
    const was = saved.get(identifier) ?? "";
    return { identifier, saved: was, rights: edits.get(identifier) ?? was, ends: ends.get(identifier) };
  });
  return {
    rows,
    changes: rows.filter((row) => row.rights !== row.saved).map(({ identifier, rights }) => ({ identifier, rights })),
    overtaken: made.filter(([identifier]) => !edits.has(identifier)).map(([identifier]) => identifier),
    set(identifier, rights) {
      if (rights === saved.get(identifier)) edits.delete(identifier);
      else edits.set(identifier, rights);
      store();
    },
    acknowledge: store,
    discard() {
      edits.clear();
      store();
    },
  };
}
