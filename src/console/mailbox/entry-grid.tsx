import type { VNode } from "preact";
import { Ends } from "../parts/ends.js";
import { Identifier } from "../parts/names.js";
import { Mark, RightHeadings } from "../parts/rights.js";
import { columnsFor, digitsOf, isNegative, PRESETS, plain, type Right, without } from "../rights.js";
import type { Editing, Row } from "./draft.js";

/** Without `set`, the grid is read-only. */
export function EntryGrid({ rows, set }: { rows: readonly Row[]; set: Editing["set"] | undefined }): VNode {
  const columns = columnsFor(rows.map(({ saved }) => saved));
  return (
    <div class="frame">
      <table class="grid">
        <thead>
          <tr>
            <th scope="col">Who</th>
            <th scope="col">Preset</th>
            <RightHeadings columns={columns} />
            <th scope="col">
              <span class="unseen">Actions</span>
            </th>
          </tr>
        </thead>
        <tbody onKeyDown={moveFocus}>
          {rows.map((row) => (
            <EntryRow key={row.identifier} row={row} columns={columns} set={set} />
          ))}
        </tbody>
      </table>
    </div>
  );
}

function EntryRow({ row, columns, set }: { row: Row; columns: Right[]; set: Editing["set"] | undefined }): VNode {
  const { identifier, saved, rights } = row;
  const negative = isNegative(identifier);
  const spoken = negative ? `Deny ${identifier.slice(1)}` : identifier;
  const digits = digitsOf(rights);
  const preset = PRESETS.find((each) => each.rights + digits === rights);
  const sign = negative ? "deny " : "";
  const otherwise = rights ? "custom" : "none";
  return (
    <tr class={[negative && "negative", rights !== saved && "edited", !rights && "removed"].filter(Boolean).join(" ")}>
      <th scope="row">
        <Identifier name={identifier} />
        <Ends rights={saved} ends={row.ends} />
      </th>
      <td>
        {set ? (
          <select
            aria-label={`${spoken}: preset`}
            value={preset?.rights ?? ""}
            onChange={({ currentTarget }) => set(identifier, currentTarget.value + digits)}
          >
            {!preset && <option value="">{otherwise}</option>}
            {PRESETS.map(({ name, rights }) => (
              <option key={name} value={rights}>
                {sign + name}
              </option>
            ))}
          </select>
        ) : preset ? (
          sign + preset.name
        ) : (
          otherwise
        )}
      </td>
      {columns.map((right) => {
        const { letter, name } = right;
        const held = rights.includes(letter);
        return (
          <td key={letter} data-name={name} class={held === saved.includes(letter) ? "right" : "right edited"}>
            {set ? (
              <input
                type="checkbox"
                aria-label={`${spoken}: ${name}`}
                checked={held}
                onChange={() => set(identifier, held ? without(rights, letter) : plain(rights + letter))}
              />
            ) : (
              <Mark right={right} state={held ? (negative ? "denied" : "yes") : "no"} />
            )}
          </td>
        );
      })}
      <td class="end">
        {set && (rights || saved) && (
          <button
            type="button"
            class="quiet"
            aria-label={`${rights ? "Remove" : "Keep"} ${spoken}`}
            onClick={() => set(identifier, rights ? "" : saved)}
          >
            {rights ? "Remove" : "Keep"}
          </button>
        )}
      </td>
    </tr>
  );
}

const STEPS: Record<string, readonly [rows: number, cells: number]> = {
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
};

/** The arrow keys move between the checkboxes. */
function moveFocus(event: KeyboardEvent): void {
  const step = STEPS[event.key];
  const cell = event.target instanceof HTMLInputElement && event.target.closest("td");
  if (!step || !cell || event.altKey || event.metaKey) return;
  event.preventDefault();
  const row = cell.closest("table")?.rows[(cell.closest("tr")?.rowIndex ?? 0) + step[0]];
  row?.cells[cell.cellIndex + step[1]]?.querySelector("input")?.focus();
}
