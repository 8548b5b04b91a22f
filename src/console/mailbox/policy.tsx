import type { VNode } from "preact";
import { Section, Table } from "../parts/page.js";
import { RightTags } from "../parts/rights.js";
import { Empty, Loaded } from "../parts/states.js";
import { useReading } from "../reading.js";

export function Policy({ mailbox }: { mailbox: string }): VNode {
  const reading = useReading("mailboxes/policy", { mailbox });
  return (
    <Section title="Site policy" hint="Tried in this order, before the entries. The first rule that applies decides.">
      <Loaded from={reading}>
        {({ rules }) =>
          rules.length === 0 ? (
            <Empty>No rule of the site's policy covers this mailbox.</Empty>
          ) : (
            <Table headings={["Effect", "Rights", "Applies to", "Written for"]}>
              {rules.map(({ resource, allow, rights, when, origin }, i) => (
                <tr key={i} class={allow ? "tall" : "tall negative"}>
                  <th scope="row">
                    <span class={allow ? "tag good" : "tag deny"}>{allow ? "Allow" : "Deny"}</span>
                  </th>
                  <td>
                    <RightTags letters={rights} />
                  </td>
                  <td>{when === null ? <em>people whom you may not read</em> : <bdi>{when}</bdi>}</td>
                  <td>
                    <code>{resource}</code>
                    <small>{origin}</small>
                  </td>
                </tr>
              ))}
            </Table>
          )
        }
      </Loaded>
    </Section>
  );
}
