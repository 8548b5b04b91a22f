// Every screen and choice is in the URL's fragment, so it can be bookmarked and no name reaches a proxy's log.
import { useEffect, useState } from "preact/hooks";

export type Params = Readonly<Record<string, string | number | boolean | readonly string[] | undefined>>;

export interface Route {
  readonly screen: string;
  readonly params: Readonly<Record<string, string | undefined>>;
}

/** Empty values are left out. */
export function withQuery(path: string, query: Params = {}): string {
  const params = new URLSearchParams();
  for (const [key, value] of Object.entries(query)) {
    for (const each of [value ?? ""].flat()) if (each !== "") params.append(key, String(each));
  }
  const text = String(params).replaceAll("%2F", "/").replaceAll("%3A", ":").replaceAll("%40", "@");
  return text ? `${path}?${text}` : path;
}

export function linkTo(screen: string, query?: Params): string {
  return withQuery(`#/${screen}`, query);
}

export function routeOf(hash: string): Route {
  const [, screen, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(hash) ?? [];
  return { screen: screen ?? "", params: Object.fromEntries(new URLSearchParams(query)) };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(() => routeOf(location.hash));
  useEffect(() => {
    const follow = (): void => setRoute(routeOf(location.hash));
    follow();
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return route;
}
