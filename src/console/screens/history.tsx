import type { VNode } from "preact";
import type { HistoryItem, PastChange } from "../../api/index.js";
import { send } from "../api.js";
import { linkTo, type Route } from "../location.js";
import { EntryChanges } from "../parts/entry-changes.js";
import { Field, MailboxField, Question } from "../parts/fields.js";
import { Identifier, MailboxLink } from "../parts/names.js";
import { Page, Table, Time } from "../parts/page.js";
import { useReview } from "../parts/review.js";
import { Empty, Loaded, More } from "../parts/states.js";
import { usePages } from "../reading.js";
import { useSession } from "../session.js";

const ITEMS_IN_LIST = 4;
const ITEMS_ALONE = 200;

export function History({ params }: Route): VNode {
  const { can } = useSession();
  const { mailbox, identifier, actor, since, revision } = params;
  const offset = Number(params.offset) || 0;
  const query = { mailbox, identifier, actor, since, revision, offset, items: revision ? ITEMS_ALONE : ITEMS_IN_LIST };
  const pages = usePages("history", { ...query, limit: 50 }, "before");
  const [dialog, propose] = useReview();
  const revert = ({ revision, action, items, total }: PastChange): void =>
    propose({
      title: `Revert change ${revision} (${action})`,
      summary: (
        <div class="undone">
          <p class="note">
            The whole change is undone, as a new change. Mailboxes that it created are deleted. It held:
          </p>
          {items.slice(0, ITEMS_IN_LIST).map((item, i) => (
            <div key={i}>{describe(item)}</div>
          ))}
          {total > ITEMS_IN_LIST && <p>and {(total - ITEMS_IN_LIST).toLocaleString()} more</p>}
          {(mailbox || identifier) && <p class="note">Its parts outside this filter are undone too.</p>}
        </div>
      ),
      verb: "Revert",
      send: (dry_run) => send("POST", "revert", { body: { revision, dry_run } }),
    });
  const mayRevert = ({ items }: PastChange): boolean =>
    items.some(({ kind }) => (kind === "mailbox" ? can("MAILBOX_ADMIN") : kind === "member" && can("GROUP_WRITE")));
  return (
    <Page
      title={revision ? `Change ${revision}` : "History"}
      lead="Who changed what, newest first."
      actions={Object.keys(params).length > 0 && <a href={linkTo("history")}>All changes</a>}
    >
      {!revision && (
        <Question screen="history" button="Filter">
          <MailboxField label="Mailbox or pattern" name="mailbox" initial={mailbox} />
          <Field label="User or group" name="identifier" initial={identifier} />
          <Field label="Changed by" name="actor" initial={actor} />
          <Field label="Since" name="since" initial={since} placeholder="7d or 2026-01-31" />
        </Question>
      )}
      <Loaded from={pages}>
        {(data) => {
          const changes = data.flatMap((page) => page.changes);
          if (changes.length === 0) return <Empty>No change matches{pages.more && " among the latest"}.</Empty>;
          return (
            <Table headings={["Change", "When", "By", "What", ""]}>
              {changes.map((change) => (
                <Row key={change.revision} {...change} offset={offset}>
                  {mayRevert(change) && (
                    <button
                      type="button"
                      aria-label={`Revert change ${change.revision}`}
                      onClick={() => revert(change)}
                    >
                      Revert
                    </button>
                  )}
                </Row>
              ))}
            </Table>
          );
        }}
      </Loaded>
      <More of={pages} />
      {dialog}
    </Page>
  );
}

function Row(props: PastChange & { offset: number; children: VNode | false }): VNode {
  const { revision, time, actor, proxy, address, via, action, total, items, offset } = props;
  const shown = offset + items.length;
  // From the list, the link starts at the first item. On a change's own page, it turns the page.
  const rest = linkTo("history", { revision, offset: items.length === ITEMS_ALONE ? shown : undefined });
  return (
    <tr class="tall">
      <th scope="row">
        <a href={linkTo("history", { revision })}>{revision}</a>
        <small>
          <bdi>{action}</bdi>
        </small>
      </th>
      <td>
        <Time iso={time} />
      </td>
      <td>
        <bdi>{actor}</bdi>
        <small>
          <bdi>{[via, address, proxy && `logged in by ${proxy}`].filter(Boolean).join(", ")}</bdi>
        </small>
      </td>
      <td class="wide">
        {items.map((item, i) => (
          <div key={i}>{describe(item)}</div>
        ))}
        {total > shown && <a href={rest}>and {(total - shown).toLocaleString()} more</a>}
      </td>
      <td class="end">{props.children}</td>
    </tr>
  );
}

function describe(item: HistoryItem): VNode {
  switch (item.kind) {
    case "mailbox":
      return (
        <>
          <MailboxLink name={item.mailbox} /> {!item.before && <span class="tag">created</span>}
          {!item.after && <span class="tag bad">deleted</span>}
          <EntryChanges before={item.before ?? []} after={item.after ?? []} />
        </>
      );
    case "member":
      return (
        <>
          <Identifier name={item.member} /> {item.present ? "joined" : "left"} <Identifier name={item.group} />
          {item.until && (
            <small class="ends">
              until <Time iso={item.until} />
            </small>
          )}
        </>
      );
    case "binding":
      return (
        <>
          <Identifier name={item.identifier} />{" "}
          {item.after === "leaver"
            ? "became a leaver's name"
            : item.after
              ? "was bound to the directory's entry"
              : "was let go"}
        </>
      );
    case "subscription":
      return (
        <>
          <Identifier name={item.user} /> {item.present ? "subscribed to" : "unsubscribed from"}{" "}
          <MailboxLink name={item.mailbox} />
        </>
      );
    case "token":
      return <bdi>{`The token ${item.token} was ${item.present ? "made" : "revoked"}`}</bdi>;
    case "flush":
      return <bdi>Cached groups were flushed for {item.user ?? "everyone"}</bdi>;
  }
}
