import { useContext, useEffect, useState } from "preact/hooks";
import type { Answer, Query } from "../api/index.js";
import { type ApiError, type Name, type Path, send } from "./api.js";
import { type Params, withQuery } from "./location.js";
import { SessionContext } from "./session.js";

/** With neither data nor an error, it is loading. */
export interface Reading<T> {
  readonly data?: T | undefined;
  readonly error?: ApiError | undefined;
  retry(): void;
}

type Got<P extends string> = Answer<Name<"GET", P>>;

/** Reads a route, and again after each change. An answer is never shown for another question than its own. */
export function useReading<P extends Path<"GET">>(path: P | undefined, query?: Query<Name<"GET", P>>): Reading<Got<P>> {
  const generation = useContext(SessionContext)?.generation;
  const target = path && withQuery(path, query as Params);
  const [attempt, setAttempt] = useState(0);
  const [last, setLast] = useState<{ target: string; data?: Got<P>; error?: ApiError }>();
  useEffect(() => {
    if (!path || !target) return;
    const controller = new AbortController();
    const { signal } = controller;
    send("GET", path, { query, signal }).then(
      (data) => signal.aborted || setLast({ target, data }),
      (error) => signal.aborted || setLast({ target, error }),
    );
    return () => controller.abort();
  }, [target, generation, attempt]);
  const retry = (): void => {
    setLast(undefined);
    setAttempt(attempt + 1);
  };
  return last?.target === target ? { ...last, retry } : { retry };
}

export interface Pages<T> extends Reading<T[]> {
  /** Present while there is a further page. */
  readonly more: (() => void) | undefined;
  /** The further page that is on its way, or has failed. */
  readonly further: "loading" | ApiError | undefined;
}

/** Reads a route whose answers have a `next`, to be sent back as the field `cursor`. */
export function usePages<P extends Path<"GET">>(
  path: P | undefined,
  query: Query<Name<"GET", P>>,
  cursor = "after",
): Pages<Got<P>> {
  const { data: first, error, retry } = useReading(path, query);
  const [last, setLast] = useState<{ pages: Got<P>[]; further?: Pages<Got<P>>["further"] }>({ pages: [] });
  const { pages, further } = last.pages[0] === first ? last : { pages: first ? [first] : [], further: undefined };
  const next = (pages.at(-1) as { next?: string | number | null } | undefined)?.next ?? undefined;
  const more = (): void => {
    if (!path || further === "loading") return;
    const asked = { pages, further: "loading" as const };
    const settle = (settled: typeof last): void => setLast((now) => (now === asked ? settled : now));
    setLast(asked);
    send("GET", path, { query: { ...query, [cursor]: next } }).then(
      (page) => settle({ pages: [...pages, page] }),
      (failure) => settle({ pages, further: failure }),
    );
  };
  return { data: first && pages, error, retry, further, more: next === undefined ? undefined : more };
}

/** A value as it was once the typing paused. */
export function useSettled<T>(value: T): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), 150);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}
