// Names are users' text. Each is set apart in <bdi>, so that one written right to left cannot reorder its neighbours.
import type { VNode } from "preact";
import { linkTo } from "../location.js";
import { isNegative } from "../rights.js";
import { useSession } from "../session.js";

export function MailboxLink({ name }: { name: string }): VNode {
  return (
    <a href={linkTo("mailboxes", { name })}>
      <bdi>{name}</bdi>
    </a>
  );
}

export function isGroup(identifier: string): boolean {
  return identifier.startsWith("group:");
}

/** A user or a group, linked if the viewer may look at it. A negative entry says so in a word. */
export function Identifier({ name }: { name: string }): VNode {
  const { can } = useSession();
  const positive = name.replace(/^-/, "");
  const isUser = !isGroup(positive) && positive !== "anyone" && !/^(\(.*\)$|token:|system:)/.test(positive);
  const screen = isGroup(positive) ? can("GROUP_READ") && "groups" : isUser && can("RIGHTS_QUERY") && "users";
  const text = <bdi>{positive}</bdi>;
  return (
    <span class="identifier">
      {isNegative(name) && (
        <>
          <span class="tag deny">Deny</span>{" "}
        </>
      )}
      {screen ? <a href={linkTo(screen, { name: positive })}>{text}</a> : text}
    </span>
  );
}

export function Identifiers({ names }: { names: readonly string[] }): VNode {
  return (
    <ul class="inline">
      {names.map((name) => (
        <li key={name}>
          <Identifier name={name} />
        </li>
      ))}
    </ul>
  );
}

/** The heading of a record's row: who it was, from which address, and through whom. */
export function Caller({ name, ip, through }: { name: string; ip: string | null; through: string | null }): VNode {
  return (
    <th scope="row">
      <Identifier name={name} />
      <small>
        <bdi>{[ip, through].filter(Boolean).join(", ")}</bdi>
      </small>
    </th>
  );
}
