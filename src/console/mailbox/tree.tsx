// WAI-ARIA's tree view. A level is read when it is opened, a page at a time, so the site's size does not matter.
import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { MailboxListing } from "../../api/index.js";
import { linkTo } from "../location.js";
import { Empty, Failure, Loaded } from "../parts/states.js";
import { type Pages, usePages, useReading } from "../reading.js";
import { labelOf, namesOnTheWay, pageAt } from "./levels.js";

const PAGE = 200;

type Level = MailboxListing["mailboxes"][number];

interface BranchProps {
  /** Left out, the top of the tree. */
  readonly parent?: string | undefined;
  readonly selected: string | undefined;
  /** Shows this one level of the parent, and none of its siblings. */
  readonly only?: string | undefined;
  readonly empty?: ComponentChildren;
}

export function Tree(props: BranchProps): VNode {
  const tree = useRef<HTMLDivElement>(null);
  const items = (): HTMLElement[] => [...(tree.current?.querySelectorAll<HTMLElement>("[role=treeitem]") ?? [])];
  // The tree is one stop for Tab. It hands the focus to an item.
  const enter = (): void => {
    (items().find((item) => item.ariaSelected === "true") ?? items()[0])?.focus();
  };
  const walk = (event: KeyboardEvent): void => {
    if (event.key === "Tab" && event.shiftKey) {
      // The tree itself would be the stop before its items.
      tree.current?.setAttribute("tabindex", "-1");
      setTimeout(() => tree.current?.setAttribute("tabindex", "0"));
    }
    const all = items();
    const item = event.target as HTMLElement;
    const at = all.indexOf(item);
    const targets: Record<string, HTMLElement | undefined> = {
      ArrowDown: all[at + 1],
      ArrowUp: all[at - 1],
      ArrowRight: Number(all[at + 1]?.ariaLevel) > Number(item.ariaLevel) ? all[at + 1] : undefined,
      ArrowLeft: all.slice(0, at).findLast(({ ariaLevel }) => Number(ariaLevel) < Number(item.ariaLevel)),
      Home: all[0],
      End: all.at(-1),
    };
    if (event.defaultPrevented || event.altKey || event.metaKey || !(event.key in targets)) return;
    event.preventDefault();
    targets[event.key]?.focus();
  };
  return (
    <div ref={tree} role="tree" aria-label="Mailboxes" tabIndex={0} onFocus={enter} onKeyDown={walk}>
      <Branch {...props} level={1} />
    </div>
  );
}

function Branch({ parent, selected, only, empty, level }: BranchProps & { level: number }): VNode {
  const pages = usePages("mailboxes/children", { parent, ...(only ? pageAt(only) : { limit: PAGE }) });
  const listed = pages.data?.flatMap(({ mailboxes }) => mailboxes).filter(({ name }) => !only || name === only) ?? [];
  const depth = (parent?.split("/").length ?? 0) + 1;
  const onTheWay = selected === undefined ? [] : namesOnTheWay(selected, depth);
  // A bookmark may lead to a level that is many pages in.
  const isBeyond = pages.more && !only && !listed.some(({ name }) => onTheWay.includes(name));
  const found = [useLevel(parent, isBeyond && onTheWay[0]), useLevel(parent, isBeyond && onTheWay[1])];
  const item = (each: Level): VNode => (
    <Item
      key={each.name}
      {...each}
      label={labelOf(each.name, only ? undefined : parent)}
      level={level}
      selected={onTheWay.includes(each.name) ? selected : undefined}
    />
  );
  return (
    <Loaded from={pages}>
      {() => (
        <>
          {listed.length === 0 && empty && <Empty>{empty}</Empty>}
          {listed.map(item)}
          {!only && <MoreItem {...pages} level={level} />}
          {found.map((each) => each && item(each))}
        </>
      )}
    </Loaded>
  );
}

function MoreItem({ more, further, level }: Pages<MailboxListing> & { level: number }): VNode {
  return (
    <>
      {typeof further === "object" && <Failure error={further} />}
      {more && (
        <button
          type="button"
          role="treeitem"
          class="more"
          tabIndex={-1}
          aria-level={level}
          aria-selected={false}
          onClick={({ currentTarget }) => {
            // The next arrow key then leads to the first of the new items.
            (currentTarget.previousElementSibling as HTMLElement | null)?.focus();
            more();
          }}
        >
          {further === "loading" ? "Loading…" : "Show more"}
        </button>
      )}
    </>
  );
}

function useLevel(parent: string | undefined, name: string | false | undefined): Level | undefined {
  const { data } = useReading(name ? "mailboxes/children" : undefined, { parent, ...(name && pageAt(name)) });
  return data?.mailboxes.find((each) => each.name === name);
}

function Item(props: Level & { label: string; level: number; selected: string | undefined }): VNode {
  const { name, is_mailbox, has_children, label, level, selected } = props;
  const link = useRef<HTMLAnchorElement>(null);
  const [open, setOpen] = useState(false);
  useEffect(() => {
    if (selected !== undefined) setOpen(true);
    if (selected === name) link.current?.scrollIntoView({ block: "nearest" });
  }, [selected, name]);
  const click = (event: MouseEvent): void => {
    if (is_mailbox && !(has_children && (event.target as Element).matches(".twisty"))) return;
    event.preventDefault();
    setOpen(!open);
  };
  const fold = (event: KeyboardEvent): void => {
    if (!has_children || event.altKey || event.metaKey || event.key !== (open ? "ArrowLeft" : "ArrowRight")) return;
    event.preventDefault();
    setOpen(!open);
  };
  return (
    <>
      <a
        ref={link}
        role="treeitem"
        class={is_mailbox ? "item" : "item level"}
        href={linkTo("mailboxes", { name })}
        title={name}
        tabIndex={-1}
        aria-level={level}
        aria-selected={selected === name}
        aria-expanded={has_children ? open : undefined}
        onClick={click}
        onKeyDown={fold}
      >
        <span class="twisty" />
        <bdi>{label}</bdi>
      </a>
      {has_children && open && (
        <div class="branch">
          <Branch parent={name} selected={selected} level={level + 1} />
        </div>
      )}
    </>
  );
}
