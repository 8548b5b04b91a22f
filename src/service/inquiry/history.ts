import { parseDuration } from "../../config/fields.js";
import { Acl } from "../../mailbox/acl.js";
import { GROUP, positiveOf } from "../../mailbox/identifiers.js";
import type { MailboxName } from "../../mailbox/names.js";
import { MailrightsError } from "../../runtime/errors.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import type { Change, Edit, Store } from "../../store/contract.js";
import type { Actor } from "../authority/actor.js";
import type { Service } from "../service.js";
import { changedIdentifiers, type Item, itemOf, targetsOf } from "./edits.js";
import { parsePattern } from "./selection.js";
import { Sight } from "./sight.js";

export interface HistoryQuery {
  /** Only this change. */
  readonly revision?: number | undefined;
  /** A name or a pattern. The mailbox need not exist any more. */
  readonly mailbox?: string | undefined;
  readonly recursive?: boolean | undefined;
  /** A user or a group whose entry, negative entry or membership changed. */
  readonly identifier?: string | undefined;
  /** Who made the change, or logged in as them. `system` is any user of the command line. */
  readonly actor?: string | undefined;
  /** A date, a time, or how long ago. */
  readonly since?: string | undefined;
  readonly until?: string | undefined;
  /** Also subscriptions. They are always shown for one `revision`. */
  readonly all?: boolean | undefined;
  /** The `next` of the page before. */
  readonly before?: number | undefined;
  readonly limit: number;
  /** How many of each change's items to give, and how many to pass over first. */
  readonly items: number;
  readonly offset?: number | undefined;
}

export interface PastChange extends Omit<Change, "time"> {
  /** ISO 8601, in UTC. */
  readonly time: string;
  /** How many of its items match, and may be read by the caller. */
  readonly total: number;
  readonly items: Item[];
}

export interface History {
  /** Newest first. A search that takes long ends a page early, so one may be short or empty and still have a `next`. */
  readonly changes: PastChange[];
  readonly next: number | null;
}

const PAGE = 200;
const MOST_MS = 3000;

/** History rows below a revision, newest first. */
export async function* changesBefore(store: Store, before: number | undefined): AsyncGenerator<Change> {
  for (let page = await store.changes({ before, limit: PAGE }); ; ) {
    yield* page;
    if (page.length < PAGE) return;
    page = await store.changes({ before: page.at(-1)?.revision, limit: PAGE });
  }
}

/** Changes, each cut down to the items on which the caller holds AUDIT_READ. One with none left is not shown. */
export async function history(service: Service, actor: Actor, query: HistoryQuery): Promise<History> {
  const { revision, limit, items, offset = 0 } = query;
  const { authority, names, store } = service;
  const sight = await Sight.of(service, actor);
  await sight.requireSomewhere("AUDIT_READ", query.mailbox === undefined ? undefined : names.tryParse(query.mailbox));
  const since = query.since === undefined ? 0 : parseTime(query.since, "start");
  const until = query.until === undefined ? Number.POSITIVE_INFINITY : parseTime(query.until, "end");
  const [madeBy, wanted] = [actorFilter(service, query.actor, sight), editFilter(service, query, sight)];
  const readable = (edit: Edit): boolean =>
    targetsOf(service, edit).every((target) => authority.permits(sight.standing, "AUDIT_READ", target));

  const changes: PastChange[] = [];
  const pace = new Pace();
  const deadline = performance.now() + MOST_MS;
  let last: number | undefined;
  for await (const change of changesBefore(store, revision === undefined ? query.before : revision + 1)) {
    if (change.time < since || (revision !== undefined && change.revision !== revision)) break;
    if (last !== undefined && (changes.length === limit || performance.now() > deadline))
      return { changes, next: last };
    last = change.revision;
    if (pace.due(16)) await pace.rest();
    if (change.time > until || !madeBy(change)) continue;
    const shown: Item[] = [];
    let total = 0;
    for (const edit of (await store.edits(change.revision - 1, change.revision)) ?? []) {
      if (pace.due(2)) await pace.rest();
      if (!wanted(edit) || !(await eventually(() => readable(edit)))) continue;
      if (total++ >= offset && shown.length < items) shown.push(itemOf(service, edit));
    }
    if (total > 0) changes.push({ ...change, time: new Date(change.time).toISOString(), total, items: shown });
  }
  if (revision !== undefined && changes.length === 0) throw noSuchChange(revision);
  return { changes, next: null };
}

export function noSuchChange(revision: number): MailrightsError {
  return new MailrightsError("nonexistent", `The history shows no change ${revision}.`);
}

/** A time without a zone is in UTC, as the history is shown. A date alone stands for its whole day. */
export function parseTime(text: string, edge: "start" | "end"): number {
  const written = text.trim().toUpperCase();
  if (/^(\d+(MS|[SMHD]))+$/.test(written)) return Date.now() - parseDuration(written);
  const [, date, clock, zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:\d\d)?)?$/.exec(written) ?? [];
  const time = Date.parse(`${date}T${clock ?? (edge === "start" ? "00:00" : "23:59:59.999")}${zone}`);
  // Date.parse rolls 30 February over into March.
  if (!Number.isNaN(time) && new Date(`${date}T00:00Z`).toISOString().startsWith(`${date}`)) {
    return edge === "end" && clock?.length === "00:00:00".length ? time + 999 : time;
  }
  const mend = 'Write 2026-03-01, "2026-03-01 14:30" (UTC), 2026-03-01T14:30+01:00, or how long ago, such as 2h or 7d.';
  throw new MailrightsError("invalid", `${JSON.stringify(text.slice(0, 200))} is not a time. ${mend}`);
}

function actorFilter({ identifiers }: Service, written: string | undefined, sight: Sight): (change: Change) => boolean {
  if (written === undefined) return () => true;
  const names = [written, identifiers.user(written, sight.standing.domain)];
  // The system's name goes on with the OS user, and then with who ran sudo.
  const isSystem = (actor: string): boolean =>
    actor.startsWith("system:") && actor.startsWith(written === "system" ? written : `${written} (`);
  return ({ actor, proxy }) => names.includes(actor) || (proxy !== null && names.includes(proxy)) || isSystem(actor);
}

function editFilter(service: Service, query: HistoryQuery, sight: Sight): (edit: Edit) => boolean {
  const { identifiers, names } = service;
  const all = query.all === true || query.revision !== undefined;
  const place = query.mailbox === undefined ? undefined : parsePattern(service, query.mailbox, query.recursive);
  const isAt = (name: Pick<MailboxName, "domain" | "path"> | undefined): boolean =>
    !place || (name !== undefined && (place.domain ?? name.domain) === name.domain && place.matches(name.path));
  const written = query.identifier === undefined ? undefined : positiveOf(query.identifier);
  const spellings = written === undefined ? undefined : [written, identifiers.spell(written, sight.standing.domain)];
  const isAbout = (each: () => string[]): boolean =>
    !spellings || each().some((id) => spellings.includes(positiveOf(id)));
  return ({ kind, scope, key, before, after }) => {
    if (kind === "mailbox") {
      const changed = (): string[] => changedIdentifiers(Acl.parse(before ?? ""), Acl.parse(after ?? ""));
      return isAt({ domain: scope, path: key }) && isAbout(changed);
    }
    if (kind === "member") return !place && isAbout(() => [GROUP + scope, key]);
    if (kind === "subscription") return all && isAt(names.tryParse(key)) && isAbout(() => [scope]);
    // Console sessions are logins, which accounting records.
    return !place && !spellings && (kind !== "token" || scope === "api");
  };
}
