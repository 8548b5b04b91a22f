import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { linkTo, type Route, routeOf } from "../location.js";
import { MailboxDetails } from "../mailbox/details.js";
import { creating } from "../mailbox/proposals.js";
import { Tree } from "../mailbox/tree.js";
import { Page } from "../parts/page.js";
import { useReview } from "../parts/review.js";
import { counted, Empty, Loaded, More } from "../parts/states.js";
import { usePages, useSettled } from "../reading.js";
import { isOrdinary, useSession } from "../session.js";

export function Mailboxes({ params }: Route): VNode {
  const session = useSession();
  const [dialog, propose] = useReview();
  const { name } = params;
  const { domain } = session.viewer;
  const inbox = isOrdinary(session) ? `user/${session.viewer.name}` : undefined;
  const [typed, setTyped] = useState(params.search ?? "");
  useEffect(() => setTyped(params.search ?? ""), [params]);
  const search = useSettled(typed.trim());
  const type = (text: string): void => {
    setTyped(text);
    // Typing is no step in the browser's history.
    history.replaceState(null, "", linkTo("mailboxes", { ...routeOf(location.hash).params, search: text.trim() }));
  };
  return (
    <div class={name ? "split chosen" : "split"}>
      <aside class="side" aria-label="Mailbox list">
        <input
          type="search"
          aria-label="Search mailboxes"
          placeholder="Search mailboxes"
          value={typed}
          onInput={({ currentTarget }) => type(currentTarget.value)}
        />
        <div class="list">
          {search ? (
            <Matches search={search} selected={name} />
          ) : (
            <Tree
              parent={inbox && (domain ? `user@${domain}` : "user")}
              only={inbox}
              selected={name}
              empty={inbox ? "You have no folders here." : "There are no mailboxes yet."}
            />
          )}
        </div>
        {session.can("MAILBOX_ADMIN") && (
          <button type="button" onClick={() => propose(creating())}>
            New mailbox…
          </button>
        )}
      </aside>
      {dialog}
      {name ? (
        <MailboxDetails key={name} mailbox={name} back={linkTo("mailboxes", { search })} />
      ) : (
        <Page title={inbox ? "My folders" : "Mailboxes"}>
          <Empty>
            {inbox
              ? "Choose a folder to see who has access, or to share it."
              : "Choose a mailbox to see its entries, its policy and who has access."}
          </Empty>
        </Page>
      )}
    </div>
  );
}

function Matches(props: { search: string; selected: string | undefined }): VNode {
  const { search, selected } = props;
  const pages = usePages("mailboxes", { search });
  return (
    <Loaded from={pages}>
      {(data) => {
        const names = data.flatMap(({ mailboxes }) => mailboxes.map(({ name }) => name));
        return (
          <>
            <p class="note" role="status">
              {names.length === 0
                ? "No mailbox's name holds that text."
                : `${pages.more ? "The first " : ""}${counted(names.length, "match", "matches")}`}
            </p>
            {names.map((name) => (
              <a key={name} class="item" href={linkTo("mailboxes", { name, search })} aria-current={name === selected}>
                <bdi>{name}</bdi>
              </a>
            ))}
            <More of={pages} />
          </>
        );
      }}
    </Loaded>
  );
}
