import type { VNode } from "preact";
import type { LintFinding } from "../../api/index.js";
import { Identifier, isGroup, MailboxLink } from "../parts/names.js";
import { Page, Table } from "../parts/page.js";
import { Empty, Loaded, Portion } from "../parts/states.js";
import { useReading } from "../reading.js";

export function Lint(): VNode {
  const reading = useReading("lint", { places: 8 });
  return (
    <Page title="Lint" lead="Stale, risky and useless entries, the most serious first.">
      <Loaded from={reading}>
        {({ findings }) =>
          findings.length === 0 ? (
            <Empty>Nothing was found.</Empty>
          ) : (
            <Portion of={findings}>
              {(part) => (
                <Table headings={["Kind", "Who", "Finding", "Where"]}>
                  {part.map((finding, i) => (
                    <Row key={i} {...finding} />
                  ))}
                </Table>
              )}
            </Portion>
          )
        }
      </Loaded>
    </Page>
  );
}

function Row({ kind, identifier, message, mend, places, total }: LintFinding): VNode {
  return (
    <tr class="tall">
      <td>
        <span class="tag warn">{kind}</span>
      </td>
      <th scope="row">
        <Identifier name={identifier} />
      </th>
      <td class="prose">
        {message}
        <small>{mend}</small>
      </td>
      <td>
        {places.map((place) => (
          <div key={place}>{isGroup(place) ? <Identifier name={place} /> : <MailboxLink name={place} />}</div>
        ))}
        {total > places.length && <small>and {(total - places.length).toLocaleString()} more</small>}
      </td>
    </tr>
  );
}
