import type { VNode } from "preact";
import type { Answer } from "../../api/index.js";
import { linkTo } from "../location.js";
import { Caller } from "../parts/names.js";
import { Page, Table, Time } from "../parts/page.js";
import { Empty, Loaded } from "../parts/states.js";
import { useReading } from "../reading.js";
import { useSession } from "../session.js";

export function Denials(): VNode {
  const { refresh } = useSession();
  const reading = useReading("denials");
  const actions = (
    <button type="button" onClick={() => refresh()}>
      Refresh
    </button>
  );
  return (
    <Page title="Denials" lead="What this node has refused since it started, newest first." actions={actions}>
      <Loaded from={reading}>
        {({ recorded, denials }) => {
          if (!recorded) return <Empty>Denials are not recorded. Turn that on under [accounting] in the config.</Empty>;
          if (denials.length === 0) return <Empty>Nothing has been refused.</Empty>;
          return (
            <Table headings={["When", "Who", "Wanted", "On", "Refused by", ""]}>
              {denials.map((denial, i) => (
                <Row key={i} {...denial} />
              ))}
            </Table>
          );
        }}
      </Loaded>
    </Page>
  );
}

function Row({
  time,
  subject,
  ip,
  asked_by,
  resource,
  mailbox,
  privilege,
  outcome,
  rule,
}: Answer<"GET /api/v1/denials">["denials"][number]): VNode {
  return (
    <tr class="tall">
      <td>
        <Time iso={time} />
      </td>
      <Caller name={subject} ip={ip} through={asked_by && `asked by ${asked_by}`} />
      <td>
        <code>{privilege}</code>
      </td>
      <td>
        <bdi>{mailbox ?? resource}</bdi>
      </td>
      <td>
        {outcome === "unavailable" && <span class="tag warn">unavailable</span>}{" "}
        {rule === null ? outcome === "denied" && <span class="muted">nothing grants it</span> : <bdi>{rule}</bdi>}
      </td>
      <td class="end">
        {mailbox !== null && !/^(token|system):/.test(subject) && (
          <a href={linkTo("why", { user: subject, mailbox, ip: ip ?? undefined })}>Why</a>
        )}
      </td>
    </tr>
  );
}
