import type { VNode } from "preact";
import type { Answer } from "../../api/index.js";
import { MailboxLink } from "../parts/names.js";
import { Page, Table } from "../parts/page.js";
import { Empty, Loaded, Portion } from "../parts/states.js";
import { useReading } from "../reading.js";

type Target = Answer<"GET /api/v1/sync">["targets"][number];

export function Sync(): VNode {
  const reading = useReading("sync", {});
  return (
    <Page title="Sync" lead="How far each mail server enforces the site.">
      <Loaded from={reading}>
        {({ targets }) =>
          targets.length === 0 ? (
            <Empty>The config has no sync target.</Empty>
          ) : (
            <>
              <Table headings={["Target", "State", "Last full pass", "Lag", "Findings"]}>
                {targets.map((target) => (
                  <Row key={target.name} {...target} />
                ))}
              </Table>
              {targets.map((target) => target.findings.length > 0 && <Findings key={target.name} {...target} />)}
            </>
          )
        }
      </Loaded>
    </Page>
  );
}

function Row({ name, server, host, last_pass, lag_seconds, error, counts }: Target): VNode {
  const state =
    error !== null || counts.failed ? "failing" : !last_pass ? "never run" : lag_seconds ? "behind" : "in step";
  return (
    <tr class="tall">
      <th scope="row">{name}</th>
      <td class="prose">
        <span class={state === "in step" ? "tag" : "tag warn"}>{state}</span>
        <small>{error ?? (host === null ? server : `${server}, from ${host}`)}</small>
      </td>
      <td class="prose">
        {last_pass && <time dateTime={last_pass.time}>{new Date(last_pass.time).toLocaleString()}</time>}
        {last_pass && (
          <small>{`${last_pass.checked.toLocaleString()} mailboxes in ${last_pass.seconds.toFixed(1)} s`}</small>
        )}
      </td>
      <td>{lag_seconds === null ? "unknown" : `${Math.ceil(lag_seconds).toLocaleString()} s`}</td>
      <td>
        {Object.values(counts)
          .reduce((sum, count) => sum + count, 0)
          .toLocaleString()}
      </td>
    </tr>
  );
}

function Findings({ name, findings }: Target): VNode {
  return (
    <section>
      <h2>Findings on {name}</h2>
      <Portion of={findings}>
        {(part) => (
          <Table headings={["Kind", "Mailbox", "Finding"]}>
            {part.map(({ kind, mailbox, message }, i) => (
              <tr key={i} class="tall">
                <td>
                  <span class="tag warn">{kind}</span>
                </td>
                <td>{mailbox && <MailboxLink name={mailbox} />}</td>
                <td class="prose">{message}</td>
              </tr>
            ))}
          </Table>
        )}
      </Portion>
    </section>
  );
}
