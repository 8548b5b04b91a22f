import type { VNode } from "preact";
import type { AuditRecord } from "../../api/index.js";
import type { Route } from "../location.js";
import { Field, MailboxField, Question } from "../parts/fields.js";
import { Caller, MailboxLink } from "../parts/names.js";
import { Page, Table, Time } from "../parts/page.js";
import { Empty, Loaded } from "../parts/states.js";
import { useReading } from "../reading.js";

export function Audit({ params: { mailbox, user, since } }: Route): VNode {
  const reading = useReading("audit", { mailbox, user, since, limit: 200 });
  return (
    <Page
      title="Audit"
      lead="Who opened, changed or was refused whose mailbox through this node's gateway, newest first."
    >
      <Question screen="audit" button="Filter">
        <MailboxField label="Mailbox" name="mailbox" initial={mailbox} />
        <Field label="User" name="user" initial={user} />
        <Field label="Since" name="since" initial={since} placeholder="7d or 2026-01-31" />
      </Question>
      <Loaded from={reading}>
        {({ gateway, records, more }) => {
          if (records.length === 0) {
            return (
              <Empty>{gateway ? "No record matches." : "This node runs no gateway, so it sees no mail client."}</Empty>
            );
          }
          return (
            <>
              <Table headings={["When", "Who", "What", "Mailbox"]}>
                {records.map((record, i) => (
                  <Row key={i} {...record} />
                ))}
              </Table>
              {more && <p class="note">There are older records. Narrow the filter to see them.</p>}
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}

function Row({ time, user, proxy, ip, outcome, command, mailbox }: AuditRecord): VNode {
  return (
    <tr class="tall">
      <td>
        <Time iso={time} />
      </td>
      <Caller name={user} ip={ip} through={proxy && `by ${proxy}`} />
      <td>
        <span class={outcome === "refused" ? "tag warn" : undefined}>{outcome}</span> <code>{command}</code>
      </td>
      <td>
        <MailboxLink name={mailbox} />
      </td>
    </tr>
  );
}
