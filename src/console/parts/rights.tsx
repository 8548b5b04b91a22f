import type { ComponentChildren, VNode } from "preact";
import type { Held } from "../../api/index.js";
import { columnsFor, type Right, rightsIn } from "../rights.js";
import { Ends } from "./ends.js";
import { Identifiers } from "./names.js";

export function RightHeadings({ columns }: { columns: readonly Right[] }): VNode {
  return (
    <>
      {columns.map(({ letter, name, meaning }) => (
        <th key={letter} scope="col" class="right" title={meaning}>
          {name} <code>{letter}</code>
        </th>
      ))}
    </>
  );
}

const MARKS = {
  yes: ["✓", "yes"],
  denied: ["✕", "denied"],
  partly: ["◐", "from some networks"],
  no: ["·", "no"],
} as const;

export function Mark({ state, right }: { state: keyof typeof MARKS; right: Right }): VNode {
  const [sign, word] = MARKS[state];
  return (
    <span class={`mark ${state}`} role="img" aria-label={word} title={`${right.name}: ${word}`}>
      {sign}
    </span>
  );
}

/** Rights by their plain names. */
export function RightTags({ letters, tone = "" }: { letters: string; tone?: "good" | "bad" | "warn" | "" }): VNode {
  return (
    <ul class="tags">
      {rightsIn(letters).map(({ letter, name, meaning }) => (
        <li key={letter} class={`tag ${tone}`} title={`${letter}: ${meaning}`}>
          {name}
        </li>
      ))}
    </ul>
  );
}

export interface HeldRow extends Held {
  readonly key: string;
  readonly label: ComponentChildren;
  /** The link to its explanation, if it has one. */
  readonly why?: string | undefined;
  readonly negative?: boolean;
}

/** Who holds what on a mailbox, or what someone holds where. */
export function HeldGrid({ heading, rows }: { heading: string; rows: readonly HeldRow[] }): VNode {
  const columns = columnsFor(rows.map(({ rights, from_some_networks }) => rights + from_some_networks));
  const stateOf = ({ rights, from_some_networks, negative }: HeldRow, { letter }: Right): keyof typeof MARKS =>
    rights.includes(letter) ? (negative ? "denied" : "yes") : from_some_networks.includes(letter) ? "partly" : "no";
  return (
    <>
      <div class="frame">
        <table class="grid">
          <thead>
            <tr>
              <th scope="col">{heading}</th>
              <th scope="col">Through</th>
              <RightHeadings columns={columns} />
              <th scope="col">
                <span class="unseen">Explanation</span>
              </th>
            </tr>
          </thead>
          <tbody>
            {rows.map((row) => (
              <tr key={row.key} class={row.negative ? "negative" : undefined}>
                <th scope="row">
                  {row.label}
                  <Ends {...row} />
                </th>
                <td class="through">
                  <Identifiers names={row.through} />
                </td>
                {columns.map((right) => (
                  <td key={right.letter} data-name={right.name} class="right">
                    <Mark state={stateOf(row, right)} right={right} />
                  </td>
                ))}
                <td class="end">
                  {row.why && (
                    <a href={row.why} aria-label={`Why: ${row.key}`}>
                      Why
                    </a>
                  )}
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {rows.some((row) => row.from_some_networks) && <p class="note">◐ is a right held from some networks only.</p>}
    </>
  );
}
