// The changes that are asked for and made in one dialog.
import { send } from "../api.js";
import { linkTo } from "../location.js";
import { UntilField } from "../parts/ends.js";
import { Field, IdentifierField } from "../parts/fields.js";
import type { Proposal } from "../parts/review.js";
import { PRESETS } from "../rights.js";

function show(name?: string): void {
  location.hash = linkTo("mailboxes", { name });
}

export function sharing(mailbox: string, label = mailbox): Proposal {
  return {
    title: `Share ${label}`,
    verb: "Share",
    fields: (
      <>
        <IdentifierField label="Who" name="who" placeholder="bob or group:staff" required />
        <label class="field">
          <span>How much</span>
          <select name="rights">
            {PRESETS.filter(({ name }) => ["read", "append", "write", "all"].includes(name)).map(
              ({ name, meaning }) => (
                <option key={name} value={name}>
                  {name}: {meaning}
                </option>
              ),
            )}
          </select>
        </label>
        <UntilField />
      </>
    ),
    send: (dry_run, { who = "", rights = "", until }) =>
      send("PATCH", "acl", {
        body: { mailbox, entries: [{ identifier: who, rights, until: until || undefined }], dry_run },
      }),
  };
}

export function unsharing(mailbox: string, identifier: string, label: string): Proposal {
  return {
    title: `Remove ${identifier} from ${label}`,
    verb: "Remove",
    send: (dry_run) => send("PATCH", "acl", { body: { mailbox, entries: [{ identifier, rights: "" }], dry_run } }),
  };
}

export function creating(): Proposal {
  return {
    title: "New mailbox",
    verb: "Create",
    fields: <Field label="Name" name="name" placeholder="Finance/2027 or user/alice" required />,
    send: (dry_run, { name = "" }) => send("POST", "mailboxes", { body: { mailbox: name, dry_run } }),
    onSaved: ({ name }) => show(name),
  };
}

export function renaming(mailbox: string): Proposal {
  return {
    title: `Rename ${mailbox}`,
    summary: <p>Everything below it moves along, and each mailbox keeps its entries.</p>,
    verb: "Rename",
    fields: <Field label="New name" name="to" initial={mailbox} required />,
    send: (dry_run, { to = "" }) => send("POST", "mailboxes/rename", { body: { mailbox, to, dry_run } }),
    onSaved: ({ to }) => show(to),
  };
}

export function deleting(mailbox: string): Proposal {
  return {
    title: `Delete ${mailbox} and all below it`,
    verb: "Delete",
    send: (dry_run) => send("DELETE", "mailboxes", { query: { mailbox, recursive: true, dry_run } }),
    onSaved: () => show(),
  };
}

export function leaving(user: string): Proposal {
  return {
    title: `${user} has left`,
    summary: <p>All their access goes. Their mailboxes stay for whoever takes over, and the history can revert it.</p>,
    verb: "Remove access",
    send: (dry_run) => send("POST", "identifiers/purge", { body: { identifier: user, keep_mailboxes: true, dry_run } }),
  };
}
