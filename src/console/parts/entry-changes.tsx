import type { VNode } from "preact";
import type { AclEntry } from "../../api/index.js";
import { inWords, isNegative, plain, without } from "../rights.js";
import { Ends } from "./ends.js";
import { Identifier } from "./names.js";

export function rightsByIdentifier(entries: readonly AclEntry[]): Map<string, string> {
  return new Map(entries.map(({ identifier, rights }) => [identifier, plain(rights)]));
}

/** How one list of entries differs from another. */
export function EntryChanges(sides: { before: readonly AclEntry[]; after: readonly AclEntry[] }): VNode {
  const [before, after] = [rightsByIdentifier(sides.before), rightsByIdentifier(sides.after)];
  const endsOf = (entries: readonly AclEntry[]): Map<string, AclEntry["ends"]> =>
    new Map(entries.map(({ identifier, ends }) => [identifier, ends]));
  const [endsBefore, endsAfter] = [endsOf(sides.before), endsOf(sides.after)];
  const changes = [...new Set([...before.keys(), ...after.keys()])]
    .map((identifier) => ({ identifier, was: before.get(identifier) ?? "", is: after.get(identifier) ?? "" }))
    .filter(
      ({ identifier, was, is }) =>
        was !== is || JSON.stringify(endsBefore.get(identifier)) !== JSON.stringify(endsAfter.get(identifier)),
    );
  return (
    <ul class="differences">
      {changes.map(({ identifier, was, is }) => {
        const [added, removed] = [inWords(without(is, was)), inWords(without(was, is))];
        const negative = isNegative(identifier);
        return (
          <li key={identifier}>
            <Identifier name={identifier} />{" "}
            <code class="letters">
              {was || "none"} → {is || "none"}
            </code>{" "}
            {added && <span class={negative ? "loss" : "gain"}>{`${negative ? "denies" : "grants"} ${added}`}</span>}
            {added && removed && "; "}
            {removed && (
              <span class={negative ? "gain" : "loss"}>{`no longer ${negative ? "denies" : "grants"} ${removed}`}</span>
            )}
            {is && <Ends rights={is} ends={endsAfter.get(identifier)} />}
          </li>
        );
      })}
    </ul>
  );
}
