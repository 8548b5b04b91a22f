// Every screen and choice is in the URL's fragment, so it can be bookmarked and no name reaches a proxy's log.
import { useEffect, useState } from "preact/hooks";

export type Query = Readonly<Record<string, string | number | boolean | readonly string[] | undefined>>;

export interface Place {
  readonly screen: string;
  readonly params: Readonly<Record<string, string | undefined>>;
}

/** Empty values are left out. */
export function withQuery(path: string, query: Query = {}): string {
  const params = new URLSearchParams();
  for (const [key, value] of Object.entries(query)) {
    for (const each of [value ?? ""].flat()) if (each !== "") params.append(key, String(each));
  }
  const text = String(params).replaceAll("%2F", "/").replaceAll("%3A", ":").replaceAll("%40", "@");
  return text ? `${path}?${text}` : path;
}

export function linkTo(screen: string, query?: Query): string {
  return withQuery(`#/${screen}`, query);
}

export function placeOf(hash: string): Place {
  const [, screen, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(hash) ?? [];
  return { screen: screen || "mailboxes", params: Object.fromEntries(new URLSearchParams(query)) };
}

export function usePlace(): Place {
  const [place, setPlace] = useState(() => placeOf(location.hash));
  useEffect(() => {
    const follow = (): void => setPlace(placeOf(location.hash));
    follow();
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return place;
}
