import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { MailboxAcl } from "../../api/index.js";
import { send } from "../api.js";
import { EntryChanges } from "../parts/entry-changes.js";
import { Form, IdentifierField } from "../parts/fields.js";
import { focusHeading } from "../parts/page.js";
import { useReview } from "../parts/review.js";
import { counted, Empty, Portion } from "../parts/states.js";
import { isNegative, PRESETS } from "../rights.js";
import { type Editing, useDraft } from "./draft.js";
import { EntryGrid } from "./entry-grid.js";

export function Entries({ acl, editable }: { acl: MailboxAcl; editable: boolean }): VNode {
  const editing = useDraft(acl);
  const { rows, changes, overtaken, set, discard } = editing;
  const [recursive, setRecursive] = useState(false);
  const [dialog, propose] = useReview();
  const { mailbox, version } = acl;
  const review = (): void =>
    propose({
      title: recursive ? `Change ${mailbox} and all below it` : `Change ${mailbox}`,
      summary: <EntryChanges before={acl.entries} after={rows} />,
      verb: "Save",
      send: (dry_run) =>
        send("PATCH", "acl", { body: { mailbox, entries: changes, recursive, if_version: version, dry_run } }),
      onSaved() {
        discard();
        setRecursive(false);
      },
    });
  const added = rows.filter(({ saved }) => !saved);
  return (
    <>
      {overtaken.length > 0 && (
        <p class="warning" role="alert">
          Someone else changed the entry for <bdi>{overtaken.join(", ")}</bdi> first, so your edit of it was dropped.{" "}
          <button type="button" class="quiet" onClick={editing.acknowledge}>
            Dismiss
          </button>
        </p>
      )}
      {rows.length === 0 ? (
        <Empty>This mailbox has no entries.</Empty>
      ) : (
        <Portion of={rows.filter(({ saved }) => saved)} textOf={({ identifier }) => identifier}>
          {(part) => <EntryGrid rows={[...part, ...added]} set={editable ? set : undefined} />}
        </Portion>
      )}
      {editable ? <NewEntry {...editing} /> : <p class="note">Read-only: to change entries takes the admin right.</p>}
      {editable && changes.length > 0 && (
        <div class="unsaved">
          <strong role="status">{counted(changes.length, "unsaved change")}</strong>
          <label>
            <input type="checkbox" checked={recursive} onChange={() => setRecursive(!recursive)} /> Also on every
            mailbox below
          </label>
          <button
            type="button"
            onClick={() => {
              discard();
              focusHeading();
            }}
          >
            Discard
          </button>
          <button type="button" class="primary" onClick={review}>
            Review
          </button>
        </div>
      )}
      {dialog}
    </>
  );
}

function NewEntry({ rows, set }: Editing): VNode {
  const [negative, setNegative] = useState(false);
  const [taken, setTaken] = useState<string>();
  const submit = ({ who = "", preset = "" }, form: HTMLFormElement): void => {
    const identifier = negative && !isNegative(who) ? `-${who}` : who;
    const exists = rows.some((row) => row.identifier === identifier && row.rights);
    setTaken(exists ? who : undefined);
    if (exists || !who) return;
    set(identifier, preset);
    (form.elements.namedItem("who") as HTMLInputElement).value = "";
  };
  return (
    <>
      <Form button="Add entry" submit={submit}>
        <IdentifierField
          label="User or group"
          name="who"
          placeholder="bob or group:staff"
          suggestions={["anyone"]}
          required
        />
        <label class="field">
          <span>Effect</span>
          <select onChange={({ currentTarget }) => setNegative(currentTarget.value === "Deny")}>
            <option>Grant</option>
            <option>Deny</option>
          </select>
        </label>
        <label class="field">
          <span>Rights</span>
          <select key={negative} name="preset">
            {/* The first is the default: the least for a grant, and the most for a denial. */}
            {(negative ? PRESETS.toReversed() : PRESETS).map(({ name, rights }) => (
              <option key={name} value={rights}>
                {negative ? `deny ${name}` : name}
              </option>
            ))}
          </select>
        </label>
      </Form>
      {taken && (
        <p class="warning" role="alert">
          <bdi>{taken}</bdi> already has such an entry. Change it in the grid.
        </p>
      )}
    </>
  );
}
