import type { VNode } from "preact";
import type { AclEntry } from "../../api/index.js";
import { inWords, plain } from "../rights.js";
import { Time } from "./page.js";

/** When rights end, in the viewer's time zone. Those that end before the rest are named. */
export function Ends({ rights, ends = [] }: Pick<AclEntry, "rights" | "ends">): VNode {
  return (
    <>
      {ends.map((end) => (
        <small key={end.until} class="ends">
          {end.rights !== plain(rights) && `${inWords(end.rights)} `}until <Time iso={end.until} />
        </small>
      ))}
    </>
  );
}

/** A date includes that day, in UTC. */
export function UntilField(): VNode {
  return (
    <label class="field">
      <span>Until (optional, UTC)</span>
      <input type="date" name="until" min={new Date().toISOString().slice(0, 10)} />
    </label>
  );
}
