import type { VNode } from "preact";
import type { GroupDetails } from "../../api/index.js";
import { send } from "../api.js";
import { linkTo } from "../location.js";
import { UntilField } from "../parts/ends.js";
import { Form, IdentifierField } from "../parts/fields.js";
import { Identifier, Identifiers, isGroup, MailboxLink } from "../parts/names.js";
import { Page, Section, Time } from "../parts/page.js";
import { useReview } from "../parts/review.js";
import { HeldGrid, type HeldRow } from "../parts/rights.js";
import { Empty, Gaps, Loaded, Portion } from "../parts/states.js";
import { useReading } from "../reading.js";
import { isNegative } from "../rights.js";
import { useSession } from "../session.js";

export function Group({ name }: { name: string }): VNode {
  const { can } = useSession();
  const reading = useReading("groups/show", { group: name, grants: 1000 });
  const title = reading.data?.group ?? name;
  const actions = can("AUDIT_READ") && <a href={linkTo("history", { identifier: title })}>History</a>;
  return (
    <Page title={title} back={linkTo("groups")} actions={actions}>
      <Loaded from={reading}>
        {(details) => (
          <>
            <Section title="Members">
              {details.read_only === null ? <EditableMembers {...details} /> : <FixedMembers {...details} />}
            </Section>
            <Nesting {...details} />
            <Grants {...details} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

function MemberList({
  members,
  until = {},
  remove,
}: Pick<GroupDetails, "members" | "until"> & { remove?: (member: string) => void }): VNode {
  const ends = new Map(Object.entries(until));
  return (
    <Portion of={members} textOf={(member) => member}>
      {(part) => (
        <ul class="members">
          {part.map((member) => (
            <li key={member}>
              <Identifier name={member} />
              {ends.has(member) && (
                <small>
                  until <Time iso={ends.get(member) ?? ""} />
                </small>
              )}
              {remove && (
                <button type="button" class="quiet" aria-label={`Remove ${member}`} onClick={() => remove(member)}>
                  Remove
                </button>
              )}
            </li>
          ))}
        </ul>
      )}
    </Portion>
  );
}

function FixedMembers({ members, until, exists, read_only, gaps }: GroupDetails): VNode {
  const none = !exists ? "There is no such group." : gaps.length > 0 ? "None can be listed." : "It has no members.";
  return (
    <>
      {members.length > 0 ? <MemberList members={members} until={until} /> : <Empty>{none}</Empty>}
      <p class="note">Read-only. {read_only}</p>
    </>
  );
}

/** The members come from the same answer as the version, so that an edit is checked against what was shown. */
function EditableMembers({ group, until }: GroupDetails): VNode {
  const reading = useReading("memberships", { identifier: group });
  const [dialog, propose] = useReview();
  const if_version = reading.data?.version;
  const add = ({ member = "", until: end = "" }, form: HTMLFormElement): void =>
    propose({
      title: `Add ${member} to ${group}`,
      verb: "Add",
      send: (dry_run) =>
        send("POST", "memberships", {
          body: { group, members: [member], until: end || undefined, if_version, dry_run },
        }),
      onSaved: () => form.reset(),
    });
  const remove = (member: string): void =>
    propose({
      title: `Remove ${member} from ${group}`,
      verb: "Remove",
      send: (dry_run) => send("DELETE", "memberships", { query: { group, member, if_version, dry_run } }),
    });
  return (
    <Loaded from={reading}>
      {({ members = [] }) => (
        <>
          {members.length > 0 ? (
            <MemberList members={members} until={until} remove={remove} />
          ) : (
            <Empty>It has no members. A group exists once it has one.</Empty>
          )}
          <Form button="Add member" submit={add}>
            <IdentifierField label="User or group" name="member" placeholder="bob or group:staff" required />
            <UntilField />
          </Form>
          {dialog}
        </>
      )}
    </Loaded>
  );
}

function Nesting({ members, users, barred, member_of, gaps }: GroupDetails): VNode {
  const direct = new Set(members);
  const lists = [
    ["Is inside", member_of],
    ["Holds the groups", members.filter(isGroup)],
    ["Further users", users.filter((user) => !direct.has(user))],
    ...[...new Set(barred.map(({ why }) => why))].map(
      (kind) =>
        [`No login or rights (${kind})`, barred.flatMap(({ user, why }) => (why === kind ? user : []))] as const,
    ),
  ] as const;
  return (
    <Section title="Nesting">
      <dl>
        {lists.map(([term, names]) => (
          <div key={term}>
            <dt>{term}</dt>
            <dd>
              {names.length > 0 ? <Portion of={names}>{(part) => <Identifiers names={part} />}</Portion> : "none"}
            </dd>
          </div>
        ))}
      </dl>
      <Gaps gaps={gaps} />
    </Section>
  );
}

function Grants({ grants, total_grants }: GroupDetails): VNode {
  const rows = grants.map(
    ({ mailbox, identifier, rights }): HeldRow => ({
      key: `${mailbox}\0${identifier}`,
      label: <MailboxLink name={mailbox} />,
      rights,
      from_some_networks: "",
      through: [identifier],
      negative: isNegative(identifier),
    }),
  );
  return (
    <Section title="Granted" hint="Its own entries, and those of the groups that it is inside.">
      {rows.length === 0 ? (
        <Empty>No entry names this group.</Empty>
      ) : (
        <Portion of={rows} textOf={({ key }) => key}>
          {(part) => <HeldGrid heading="Mailbox" rows={part} />}
        </Portion>
      )}
      {total_grants > rows.length && (
        <p class="note">
          Only the first {rows.length.toLocaleString()} of {total_grants.toLocaleString()} are listed here.
        </p>
      )}
    </Section>
  );
}
