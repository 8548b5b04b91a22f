import type { VNode } from "preact";
import type { ExplainedRight, Explanation, Reason } from "../../api/index.js";
import type { Route } from "../location.js";
import { Field, MailboxField, Question } from "../parts/fields.js";
import { Identifier, MailboxLink } from "../parts/names.js";
import { Page, Section } from "../parts/page.js";
import { RightTags } from "../parts/rights.js";
import { counted, Empty, Loaded } from "../parts/states.js";
import { useReading } from "../reading.js";
import { plain } from "../rights.js";
import { useSession } from "../session.js";

export function Why({ params }: Route): VNode {
  const { can, viewer } = useSession();
  const { user = can("RIGHTS_QUERY") ? undefined : viewer.name, mailbox, ip } = params;
  const reading = useReading(user && mailbox ? "explain" : undefined, { user, mailbox, ip });
  return (
    <Page title="Why" lead="The path from a user, through their groups, to what decides each right.">
      <Question screen="why" button="Explain">
        <Field label="User" name="user" initial={user} readOnly={!can("RIGHTS_QUERY")} required />
        <MailboxField label="Mailbox" name="mailbox" initial={mailbox} required />
        <Field label="Address (optional)" name="ip" initial={ip} placeholder="192.0.2.7" />
      </Question>
      {user && mailbox ? (
        <Loaded from={reading}>{(explanation) => <Decisions {...explanation} />}</Loaded>
      ) : (
        <Empty>Name a user and a mailbox.</Empty>
      )}
    </Page>
  );
}

/** Rights that were decided alike share one path. */
function alike(reasons: readonly ExplainedRight[]): ExplainedRight[] {
  const byPath = new Map<string, ExplainedRight>();
  for (const { right, letter, ...path } of reasons) {
    const key = JSON.stringify(path);
    byPath.set(key, { ...path, right, letter: (byPath.get(key)?.letter ?? "") + letter });
  }
  return [...byPath.values()].sort((one, other) => Number(!one.decided_by) - Number(!other.decided_by));
}

function Decisions({ user, known, mailbox, rights, reasons }: Explanation): VNode {
  const all = alike(reasons);
  const section = (title: string, allowed: boolean): VNode => (
    <Section title={title}>
      {all.some((each) => each.allowed === allowed) ? (
        all.map((each) => each.allowed === allowed && <Decision key={each.letter} user={user} {...each} />)
      ) : (
        <Empty>Nothing.</Empty>
      )}
    </Section>
  );
  return (
    <>
      <p class="verdict" role="status">
        <Identifier name={user} /> has {rights ? counted(plain(rights).length, "right") : "no rights"} on{" "}
        <MailboxLink name={mailbox} />
        {rights && (
          <>
            : <code class="tag">{rights}</code>
          </>
        )}
      </p>
      {!known && <p class="warning">The directory knows no such user.</p>}
      {section("Allowed", true)}
      {section("Denied", false)}
    </>
  );
}

function Decision({ user, letter, allowed, decided_by, ...more }: ExplainedRight & { user: string }): VNode {
  return (
    <article class={`decision ${allowed ? "allowed" : decided_by ? "denied" : "ungranted"}`}>
      <RightTags letters={letter} tone={allowed ? "good" : decided_by ? "bad" : ""} />
      <div class="paths">
        <Paths user={user} reason={decided_by} part="Decides" />
        {more.also_by.map((reason) => (
          <Paths key={reason.text} user={user} reason={reason} part="Agrees" />
        ))}
        {more.overrode.map((reason) => (
          <Paths key={reason.text} user={user} reason={reason} part="Overridden" />
        ))}
        {more.depends_on_address && <p class="note">This depends on the address. Give one to be sure.</p>}
      </div>
    </article>
  );
}

const SOURCES: Record<Reason["source"], string> = {
  entry: "entry",
  owner: "ownership",
  admin: "role",
  policy: "site policy",
  domain: "domain boundary",
  account: "account",
  withheld: "rule",
};

function Paths({ user, reason, part }: { user: string; reason: Reason | null; part: string }): VNode {
  const chains = reason?.chains.length ? reason.chains : [[]];
  return (
    <>
      {chains.map((chain) => (
        <div key={chain.join()} class={`path ${part.toLowerCase()}`}>
          <span class="part">{part}</span>
          <ol>
            {[user, ...chain].map((name, i) => (
              <li key={name}>
                <span class="node">
                  <small>{i === 0 ? "user" : "member of"}</small> <Identifier name={name} />
                </span>
              </li>
            ))}
            <li>
              <span class={`node ${reason ? (reason.allows ? "allows" : "denies") : "silent"}`}>
                <small>
                  {reason ? `${reason.allows ? "granted" : "denied"} by ${SOURCES[reason.source]}` : "by default"}
                </small>{" "}
                <bdi>{reason?.text ?? "nothing grants this"}</bdi>
              </span>
            </li>
          </ol>
        </div>
      ))}
    </>
  );
}
