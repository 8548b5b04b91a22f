import type { ComponentChildren, VNode } from "preact";
import { useEffect, useId, useRef } from "preact/hooks";

interface PageProps {
  readonly title: string;
  readonly lead?: ComponentChildren;
  readonly actions?: ComponentChildren;
  /** At narrow widths the page replaces the list beside it, and this link leads back. */
  readonly back?: string;
  readonly children?: ComponentChildren;
}

/** For when the control that has the focus is about to go. */
export function focusHeading(): void {
  document.querySelector("h1")?.focus({ preventScroll: true });
}

export function Page({ title, lead, actions, back, children }: PageProps): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = `${title} · mailrights`;
    heading.current?.closest("main")?.scrollTo(0, 0);
    // Whoever walks the list beside the page keeps their place in it.
    if (!document.activeElement?.closest<HTMLElement>(".side")?.offsetParent) heading.current?.focus();
  }, [title]);
  return (
    <main>
      {back && (
        <a class="back" href={back}>
          ← Back to the list
        </a>
      )}
      <header>
        <div>
          <h1 ref={heading} tabIndex={-1}>
            <bdi>{title}</bdi>
          </h1>
          {lead && <p class="lead">{lead}</p>}
        </div>
        {actions && <div class="actions">{actions}</div>}
      </header>
      {children}
    </main>
  );
}

export function Section(props: { title: string; hint?: ComponentChildren; children: ComponentChildren }): VNode {
  const id = useId();
  return (
    <section aria-labelledby={id}>
      <header>
        <h2 id={id}>{props.title}</h2>
        {props.hint && <p>{props.hint}</p>}
      </header>
      {props.children}
    </section>
  );
}

/** A column with no heading holds links or buttons. */
export function Table({ headings, children }: { headings: readonly string[]; children: ComponentChildren }): VNode {
  return (
    <div class="frame">
      <table>
        <thead>
          <tr>
            {headings.map((heading) => (
              <th key={heading} scope="col">
                {heading || <span class="unseen">Actions</span>}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}

export function Time({ iso }: { iso: string }): VNode {
  return (
    <time dateTime={iso} title={iso}>
      {new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" })}
    </time>
  );
}
