import type { VNode } from "preact";
import type { AclEntry } from "../../api/index.js";
import { linkTo } from "../location.js";
import { sharing, unsharing } from "../mailbox/proposals.js";
import { Ends } from "../parts/ends.js";
import { Identifier } from "../parts/names.js";
import { Page, Section } from "../parts/page.js";
import { type Proposal, useReview } from "../parts/review.js";
import { Empty, Loaded, Portion } from "../parts/states.js";
import { useReading } from "../reading.js";
import { inShort } from "../rights.js";
import { useSession } from "../session.js";

/** A name as its user knows it from a mail client. */
function labelOf(mailbox: string, viewer: string): string {
  const [, user, below, domain = ""] = /^user\/([^/@]+)(?:\/(.*?))?(@[^/@]*)?$/s.exec(mailbox) ?? [];
  if (user === undefined) return mailbox;
  return user + domain === viewer ? (below ?? "Inbox") : `${below ?? "Inbox"} (${user}${domain})`;
}

export function Sharing(): VNode {
  const { viewer } = useSession();
  const reading = useReading("sharing");
  const [dialog, propose] = useReview();
  return (
    <Page title="Sharing" actions={<a href={linkTo("mailboxes")}>Show details</a>}>
      <Loaded from={reading}>
        {({ mine, theirs, truncated }) => (
          <>
            <Section title="What I share">
              {mine.length === 0 && <Empty>You have no folders here.</Empty>}
              <Portion of={mine} textOf={({ mailbox }) => mailbox}>
                {(part) => (
                  <ul class="shares folders">
                    {part.map((each) => (
                      <Folder
                        key={each.mailbox}
                        {...each}
                        label={labelOf(each.mailbox, viewer.name)}
                        propose={propose}
                      />
                    ))}
                  </ul>
                )}
              </Portion>
            </Section>
            <Section title="Shared with me">
              {theirs.length === 0 && <Empty>Nothing is shared with you.</Empty>}
              <Portion of={theirs} textOf={({ mailbox }) => mailbox}>
                {(part) => (
                  <ul class="shares folders">
                    {part.map((each) => (
                      <li key={each.mailbox}>
                        <bdi>{labelOf(each.mailbox, viewer.name)}</bdi>
                        <HowMuch {...each} />
                      </li>
                    ))}
                  </ul>
                )}
              </Portion>
            </Section>
            {truncated && <p class="note">There are too many folders to list them all.</p>}
          </>
        )}
      </Loaded>
      {dialog}
    </Page>
  );
}

function HowMuch(held: Pick<AclEntry, "rights" | "ends">): VNode {
  return (
    <span>
      {inShort(held.rights)} <Ends {...held} />
    </span>
  );
}

interface FolderProps {
  readonly mailbox: string;
  readonly label: string;
  readonly entries: readonly AclEntry[];
  propose(proposal: Proposal): void;
}

function Folder({ mailbox, label, entries, propose }: FolderProps): VNode {
  return (
    <li>
      <strong>
        <bdi>{label}</bdi>
      </strong>
      {entries.length === 0 && <span class="muted">Not shared</span>}
      <button type="button" aria-label={`Share ${label}`} onClick={() => propose(sharing(mailbox, label))}>
        Share…
      </button>
      {entries.length > 0 && (
        <ul class="shares">
          {entries.map((entry) => (
            <li key={entry.identifier}>
              <Identifier name={entry.identifier} />
              <HowMuch {...entry} />
              <button
                type="button"
                class="quiet"
                aria-label={`Remove ${entry.identifier} from ${label}`}
                onClick={() => propose(unsharing(mailbox, entry.identifier, label))}
              >
                Remove
              </button>
            </li>
          ))}
        </ul>
      )}
    </li>
  );
}
