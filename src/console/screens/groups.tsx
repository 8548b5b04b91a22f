import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { linkTo, type Route } from "../location.js";
import { Page } from "../parts/page.js";
import { counted, Empty, Loaded, More, Portion } from "../parts/states.js";
import { usePages } from "../reading.js";
import { useSession } from "../session.js";
import { Group } from "./group.js";

export function Groups({ params: { name } }: Route): VNode {
  const { can } = useSession();
  const pages = usePages("groups", { limit: 1000 });
  const [typed, setTyped] = useState("");
  const text = typed.trim().replace(/^group:/i, "");
  const groups = pages.data?.flatMap((page) => page.groups) ?? [];
  const shown = groups.filter(({ group }) => bare(group).toLowerCase().includes(text.toLowerCase()));
  return (
    <div class={name ? "split chosen" : "split"}>
      <aside class="side" aria-label="Group list">
        <input
          type="search"
          aria-label="Find or name a group"
          placeholder="Find or name a group"
          value={typed}
          onInput={({ currentTarget }) => setTyped(currentTarget.value)}
        />
        <div class="list">
          <Loaded from={pages}>
            {() => (
              <Portion of={shown}>
                {(part) =>
                  part.map(({ group, members }) => (
                    <a key={group} class="item" href={linkTo("groups", { name: group })} aria-current={group === name}>
                      <bdi>{bare(group)}</bdi> {members !== null && <small>{counted(members, "member")}</small>}
                    </a>
                  ))
                }
              </Portion>
            )}
          </Loaded>
          {pages.data && groups.length === 0 && !text && <Empty>No group is kept here or named in an entry.</Empty>}
          {text && !shown.some(({ group }) => bare(group) === text) && (
            <a class="item level" href={linkTo("groups", { name: `group:${text}` })}>
              <bdi>Open “{text}”</bdi>
            </a>
          )}
          <More of={pages} />
        </div>
      </aside>
      {name ? (
        <Group key={name} name={name} />
      ) : (
        <Page title="Groups">
          <Empty>
            Choose a group to see its members and what it is granted.
            {can("GROUP_WRITE") && " To open one that is not listed, or a new one, type its name."}
          </Empty>
        </Page>
      )}
    </div>
  );
}

function bare(group: string): string {
  return group.slice("group:".length);
}
