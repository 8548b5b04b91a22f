// What stands in for data that is on its way, missing or refused.
import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { Gap } from "../../api/index.js";
import type { ApiError } from "../api.js";
import type { Pages, Reading } from "../reading.js";

export function Loading(): VNode {
  return (
    <p class="loading" role="status">
      Loading…
    </p>
  );
}

export function Empty({ children }: { children: ComponentChildren }): VNode {
  return <p class="empty">{children}</p>;
}

export function Failure({ error, retry }: { error: ApiError; retry?: () => void }): VNode {
  const passes = error.code === "unavailable" || error.code === "internal";
  return (
    <p class="failure" role="alert">
      <span>{error.message}</span>
      {retry && passes && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </p>
  );
}

export function Loaded<T>({
  from,
  children,
}: {
  from: Reading<T>;
  children(data: T): ComponentChildren;
}): ComponentChildren {
  if (from.error) return <Failure error={from.error} retry={from.retry} />;
  return from.data === undefined ? <Loading /> : children(from.data);
}

export function More({ of: { more, further } }: { of: Pick<Pages<unknown>, "more" | "further"> }): VNode {
  return (
    <>
      {typeof further === "object" && <Failure error={further} />}
      {more && (
        <button type="button" class="more" onClick={more}>
          {further === "loading" ? "Loading…" : "Show more"}
        </button>
      )}
    </>
  );
}

const AT_ONCE = 100;

interface PortionProps<T> {
  readonly of: readonly T[];
  /** With this, a long list gets a filter. */
  textOf?(item: T): string;
  children(part: T[]): ComponentChildren;
}

/** Draws a long list a part at a time. */
export function Portion<T>({ of, textOf, children }: PortionProps<T>): VNode {
  const [shown, setShown] = useState(AT_ONCE);
  const [typed, setTyped] = useState("");
  const filters = textOf !== undefined && of.length > AT_ONCE;
  const text = typed.trim().toLowerCase();
  const kept = filters && text ? of.filter((item) => textOf(item).toLowerCase().includes(text)) : of;
  const label = `Find among ${of.length.toLocaleString()}`;
  return (
    <>
      {filters && (
        <input
          type="search"
          class="filter"
          aria-label={label}
          placeholder={label}
          value={typed}
          onInput={({ currentTarget }) => setTyped(currentTarget.value)}
        />
      )}
      {filters && kept.length === 0 ? <Empty>None holds that text.</Empty> : children(kept.slice(0, shown))}
      {kept.length > shown && (
        <button type="button" class="more" onClick={() => setShown(shown * 3)}>
          Show more ({(kept.length - shown).toLocaleString()} left)
        </button>
      )}
    </>
  );
}

/** Why a list may miss someone. */
export function Gaps({ gaps }: { gaps: readonly Gap[] }): VNode {
  return (
    <>
      {gaps.map(({ message }) => (
        <p key={message} class="note">
          {message}
        </p>
      ))}
    </>
  );
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString()} ${count === 1 ? one : many}`;
}
