import type { VNode } from "preact";
import { linkTo, type Route } from "../location.js";
import { leaving } from "../mailbox/proposals.js";
import { Field, Question } from "../parts/fields.js";
import { Identifier, MailboxLink } from "../parts/names.js";
import { Page, Section } from "../parts/page.js";
import { useReview } from "../parts/review.js";
import { HeldGrid } from "../parts/rights.js";
import { Empty, Loaded, More, Portion } from "../parts/states.js";
import { usePages, useReading } from "../reading.js";
import { useSession } from "../session.js";

export function User({ params }: Route): VNode {
  const { can, viewer } = useSession();
  const asksOthers = can("RIGHTS_QUERY");
  const user = asksOthers ? params.name : viewer.name;
  const { ip } = params;
  const pages = usePages(user ? "access" : undefined, { user, ip });
  const known = pages.data?.[0]?.known;
  const [dialog, propose] = useReview();
  const actions = user && (
    <>
      {can("MAILBOX_ADMIN") && user !== "anonymous" && (
        <button type="button" onClick={() => propose(leaving(user))}>
          Has left…
        </button>
      )}
      {can("AUDIT_READ") && <a href={linkTo("history", { identifier: user })}>History</a>}
    </>
  );
  return (
    <Page title={asksOthers ? "Users" : "My access"} lead="Every mailbox within a user's reach." actions={actions}>
      <Question screen="users" button="Show">
        <Field label="User" name="name" initial={user} readOnly={!asksOthers} required />
        <Field label="Address (optional)" name="ip" initial={ip} placeholder="192.0.2.7" />
      </Question>
      {user ? (
        <Loaded from={pages}>
          {(data) => {
            const rows = data
              .flatMap(({ mailboxes }) => mailboxes)
              .map(({ mailbox, ...held }) => {
                const why = linkTo("why", { user, mailbox, ip });
                return { ...held, key: mailbox, label: <MailboxLink name={mailbox} />, why };
              });
            return (
              <>
                {!known && <p class="warning">The directory knows no such user.</p>}
                {known && user !== "anonymous" && (can("GROUP_READ") || user === viewer.name) && (
                  <GroupsOf user={user} />
                )}
                <Section title="Mailboxes">
                  {rows.length > 0 ? <HeldGrid heading="Mailbox" rows={rows} /> : <Empty>No rights anywhere.</Empty>}
                  <More of={pages} />
                </Section>
              </>
            );
          }}
        </Loaded>
      ) : (
        <Empty>Name a user, or “anonymous” for someone who has not logged in.</Empty>
      )}
      {dialog}
    </Page>
  );
}

function GroupsOf({ user }: { user: string }): VNode {
  const reading = useReading("groups/of", { user });
  return (
    <Section title="Groups">
      <Loaded from={reading}>
        {({ groups }) =>
          groups.length === 0 ? (
            <Empty>In no group.</Empty>
          ) : (
            <Portion of={groups}>
              {(part) => (
                <ul class="members">
                  {part.map(({ group, chain }) => (
                    <li key={group}>
                      <Identifier name={group} />
                      <small>
                        {chain.length > 1 ? <bdi>through {chain.slice(0, -1).join(" → ")}</bdi> : "directly"}
                      </small>
                    </li>
                  ))}
                </ul>
              )}
            </Portion>
          )
        }
      </Loaded>
    </Section>
  );
}
