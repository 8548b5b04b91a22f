import type { VNode } from "preact";
import { linkTo } from "../location.js";
import { Identifier, isGroup } from "../parts/names.js";
import { Page, Section } from "../parts/page.js";
import { useReview } from "../parts/review.js";
import { HeldGrid, RightTags } from "../parts/rights.js";
import { Empty, Failure, Gaps, Loaded, Portion } from "../parts/states.js";
import { useReading } from "../reading.js";
import { useSession } from "../session.js";
import { Entries } from "./entries.js";
import { Policy } from "./policy.js";
import { deleting, renaming, sharing } from "./proposals.js";

export function MailboxDetails({ mailbox, back }: { mailbox: string; back: string }): VNode {
  const { can, viewer } = useSession();
  const own = useReading("rights", { mailbox });
  const shares = own.data?.rights.includes("a") ?? false;
  // A question that is sure to be refused would only fill the record of denials.
  const acl = useReading(shares || can("AUDIT_READ") ? "acl" : undefined, { mailbox });
  const [dialog, propose] = useReview();
  const offers = [
    ["Share", shares, sharing],
    ["Rename", shares && can("MAILBOX_ADMIN"), renaming],
    ["Delete", shares && can("MAILBOX_ADMIN"), deleting],
  ] as const;
  const actions = (
    <>
      {offers.map(
        ([verb, offered, proposal]) =>
          offered && (
            <button key={verb} type="button" onClick={() => propose(proposal(mailbox))}>
              {verb}…
            </button>
          ),
      )}
      <a href={linkTo("why", { mailbox })}>Explain a user's rights</a>
      {can("AUDIT_READ") && <a href={linkTo("history", { mailbox })}>History</a>}
    </>
  );
  const missing = <Empty>There is no such mailbox, or you may not see it.</Empty>;
  const ownRights = (rights: string): VNode => (
    <Section title="Your rights" hint="To see or change who else has access takes the admin right.">
      <RightTags letters={rights} tone="good" />
      <p>
        <a href={linkTo("why", { user: viewer.name, mailbox })}>Why you have them</a>
      </p>
    </Section>
  );
  return (
    <Page title={mailbox} back={back} actions={acl.data && actions}>
      <Loaded from={own}>
        {({ rights }) => {
          if (acl.error?.code === "invalid") return <Failure error={acl.error} />;
          const refused = acl.error?.code === "denied" || acl.error?.code === "nonexistent";
          if (refused || !(shares || can("AUDIT_READ"))) return rights ? ownRights(rights) : missing;
          return (
            <Loaded from={acl}>
              {(data) => (
                <>
                  <Section title="Entries" hint="A Deny entry takes away what other entries grant.">
                    <Entries key={data.mailbox} acl={data} editable={shares} />
                  </Section>
                  {can("AUDIT_READ") && <Policy mailbox={data.mailbox} />}
                  <Holders mailbox={data.mailbox} />
                </>
              )}
            </Loaded>
          );
        }}
      </Loaded>
      {dialog}
    </Page>
  );
}

function Holders({ mailbox }: { mailbox: string }): VNode {
  const { viewer } = useSession();
  const reading = useReading("who", { mailbox });
  const effective = reading.data?.effective;
  const whyOf = (user: string): string | undefined =>
    user === viewer.name || (effective && !isGroup(user) && user !== "anyone")
      ? linkTo("why", { user, mailbox })
      : undefined;
  return (
    <Section title="Who has access" hint={effective && "After groups, Deny entries and the site's policy."}>
      <Loaded from={reading}>
        {({ holders, gaps }) => (
          <>
            {holders.length === 0 ? (
              <Empty>Nobody has access.</Empty>
            ) : (
              <Portion of={holders} textOf={({ identifier }) => identifier}>
                {(part) => (
                  <HeldGrid
                    heading="Who"
                    rows={part.map(({ identifier, ...held }) => ({
                      ...held,
                      key: identifier,
                      label: <Identifier name={identifier} />,
                      why: whyOf(identifier),
                    }))}
                  />
                )}
              </Portion>
            )}
            <Gaps gaps={gaps} />
          </>
        )}
      </Loaded>
    </Section>
  );
}
