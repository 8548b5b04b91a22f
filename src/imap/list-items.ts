import type { Pattern } from "../mailbox/pattern.js";
import { ALL_RIGHTS, type Rights } from "../mailbox/rights.js";
import { Pace, sortPaced } from "../runtime/pace.js";
import { ShardedMap } from "../runtime/sharded-map.js";
import type { Service } from "../service/index.js";
import { subscriptions, visibleMailboxes } from "../service/mailboxes/index.js";
import type { Login, Session } from "./session.js";

export interface ListQuery {
  readonly patterns: readonly Pattern[];
  readonly subscribedOnly: boolean;
  /** Also list a level that matches when something selected below it does not. */
  readonly parents: boolean;
  readonly withSubscriptions: boolean;
  readonly withRights: boolean;
  /** Pass over subscriptions to mailboxes that are gone or hidden, as Cyrus's LSUB does. */
  readonly existingOnly?: boolean;
}

/** A name in the client's view. All of it comes from what the actor may see, so it gives nothing hidden away. */
export interface Item {
  readonly name: string;
  /** None for a name that is no mailbox, or is a hidden one. */
  rights: Rights;
  subscribed: boolean;
  hasChildren: boolean;
  hasSubscribedChildren: boolean;
  /** Something selected below it matches no pattern. */
  standsIn: boolean;
}

/** What LIST or LSUB shows, with the INBOX first and parents before their children. */
export async function listItems(session: Session, login: Login, query: ListQuery): Promise<Item[]> {
  const { service } = session;
  const { actor, namespace } = login;
  const pace = new Pace();
  const items: Item[] = [];
  const byName = new ShardedMap<Item>();
  const itemAt = (name: string): Item => {
    let item = byName.get(name);
    if (!item) {
      item = { name, rights: 0, subscribed: false, hasChildren: false, hasSubscribedChildren: false, standsIn: false };
      items.push(item);
      byName.set(name, item);
    }
    return item;
  };
  const markAbove = (name: string, mark: "hasChildren" | "hasSubscribedChildren" | "standsIn"): void => {
    for (let above = namespace.parentOf(name); above !== undefined; above = namespace.parentOf(above)) {
      const item = itemAt(above);
      if (item[mark]) return;
      item[mark] = true;
    }
  };

  const options = { under: commonRoot(service, login, query.patterns), report: query.withRights ? ALL_RIGHTS : 0 };
  for (const { mailbox, rights } of await visibleMailboxes(service, actor, options)) {
    const name = namespace.nameOf(mailbox);
    if (name === undefined) continue;
    itemAt(name).rights = rights;
    markAbove(name, "hasChildren");
    if (pace.due()) await pace.rest();
  }
  for (const stored of query.withSubscriptions ? await subscriptions(service, actor) : []) {
    const mailbox = service.names.tryParse(stored);
    const name = mailbox && namespace.nameOf(mailbox);
    if (name === undefined || (query.existingOnly && !byName.get(name)?.rights)) continue;
    itemAt(name).subscribed = true;
    markAbove(name, "hasSubscribedChildren");
    if (pace.due()) await pace.rest();
  }

  const isSelected = (item: Item): boolean => (query.subscribedOnly ? item.subscribed : item.rights !== 0);
  const matching: Item[] = [];
  for (const item of items) {
    if (session.closed) return [];
    let matches = false;
    for (const pattern of query.patterns) {
      matches = pattern.matches(item.name);
      if (pace.due(1 + (pattern.cost(item.name) >> 8))) await pace.rest();
      if (matches) break;
    }
    if (matches) matching.push(item);
    else if (query.parents && isSelected(item)) markAbove(item.name, "standsIn");
  }
  const shown: Item[] = [];
  for (const item of matching) {
    const isLevel =
      !query.subscribedOnly &&
      item.hasChildren &&
      !isSelected(item) &&
      query.patterns.some((each) => each.listsLevels && each.matches(item.name));
    if (item.standsIn || isLevel || isSelected(item)) shown.push(item);
    if (pace.due()) await pace.rest();
  }
  return sortPaced(shown, ({ name }) => (name === "INBOX" ? "" : name));
}

/** The path that everything a lone pattern matches is at or below, if there is one. */
function commonRoot({ names }: Service, { namespace }: Login, patterns: readonly Pattern[]): string | undefined {
  const [pattern, ...more] = patterns;
  if (!pattern || more.length > 0) return undefined;
  const { prefix, hasWildcard } = pattern;
  // An @ before a wildcard may or may not start the domain.
  if (hasWildcard && prefix.includes("@")) return undefined;
  const root = hasWildcard ? prefix.slice(0, Math.max(prefix.lastIndexOf(namespace.separator), 0)) : prefix;
  return names.tryParse(namespace.resolve(root) ?? "")?.path;
}
