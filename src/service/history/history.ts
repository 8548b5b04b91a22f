import type { Answer, Checked, HistoryItem, PastChange } from "../../api/index.js";
import { parseTime } from "../../config/times.js";
import { positiveOf } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import { MailrightsError } from "../../runtime/errors.js";
import { Pace } from "../../runtime/pace.js";
import type { Change, Edit, Store } from "../../store/index.js";
import { type Access, type Actor, type Parts, read, type Service } from "../access/index.js";
import { parsePattern } from "../mailboxes/index.js";
import { LEAVER } from "../state/index.js";
import { canAudit, identifiersOf, itemOf } from "./items.js";

type Filters = Partial<Checked<"GET /api/v1/history", "query">>;

export type HistoryQuery = Filters & { readonly limit: number; readonly items: number };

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

/** None if the change has been pruned. */
export async function editsOf(store: Store, revision: number): Promise<Edit[]> {
  return (await store.edits(revision - 1, revision)) ?? [];
}

/** The old and the new name of each mailbox that a change moved, if it was a RENAME. */
export async function movesOf(
  { names, store }: Parts,
  change: Change | undefined,
): Promise<[MailboxName, MailboxName][]> {
  const edits = change?.action === "mailbox rename" ? await editsOf(store, change.revision) : [];
  const without = (side: "before" | "after"): MailboxName[] =>
    edits.flatMap((edit) => (edit.kind === "mailbox" && edit[side] === null ? names.of(edit.scope, edit.key) : []));
  // New ancestors come first, and then the mailboxes in the order that they left.
  const [left, arrived] = [without("after"), without("before")];
  return arrived.length < left.length ? [] : left.map((name, i) => [name, arrived.at(i - left.length) as MailboxName]);
}

/** Changes, each cut down to the items on which the caller holds AUDIT_READ. One with none left is not shown. */
export async function history(
  service: Service,
  actor: Actor,
  query: HistoryQuery,
): Promise<Answer<"GET /api/v1/history">> {
  const { revision, limit, items, offset = 0 } = query;
  return read(service, actor, async (access) => {
    const { names, store } = access.service;
    access.requireSomewhere("AUDIT_READ", names.tryParse(query.mailbox ?? ""));
    const since = query.since === undefined ? 0 : parseTime(query.since, "start");
    const until = query.until === undefined ? Number.POSITIVE_INFINITY : parseTime(query.until, "end");
    const [madeBy, wanted] = [actorFilter(access, query.actor), editFilter(access, query)];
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
      const edits = await access.filter(
        await editsOf(store, change.revision),
        (edit) => wanted(edit) && canAudit(access, edit),
      );
      const shown: HistoryItem[] = [];
      await access.each(edits.slice(offset, offset + items), (edit) => shown.push(itemOf(service, edit)));
      if (edits.length > 0)
        changes.push({ ...change, time: new Date(change.time).toISOString(), total: edits.length, items: shown });
    }
    if (revision !== undefined && changes.length === 0) throw noSuchChange(revision);
    return { changes, next: null };
  });
}

export function noSuchChange(revision: number): MailrightsError {
  return new MailrightsError("nonexistent", `The history shows no change ${revision}.`);
}

function actorFilter({ service, domain }: Access, written: string | undefined): (change: Change) => boolean {
  if (written === undefined) return () => true;
  const names = [written, service.identifiers.user(written, domain)];
  // The system's name goes on with the OS user, and then with who ran sudo.
  const isSystem = (actor: string): boolean =>
    actor.startsWith("system:") && actor.startsWith(written === "system" ? written : `${written} (`);
  return ({ actor, proxy }) => names.includes(actor) || (proxy !== null && names.includes(proxy)) || isSystem(actor);
}

function editFilter({ service, domain }: Access, query: Filters): (edit: Edit) => boolean {
  const { identifiers, names } = service;
  const all = query.all === true || query.revision !== undefined;
  const where = query.mailbox === undefined ? undefined : parsePattern(service, query.mailbox, query.recursive);
  const isAt = (name: Pick<MailboxName, "domain" | "path"> | undefined): boolean =>
    !where || (name !== undefined && (where.domain ?? name.domain) === name.domain && where.matches(name.path));
  const written = query.identifier === undefined ? undefined : positiveOf(query.identifier);
  const spellings = written === undefined ? undefined : [written, identifiers.spell(written, domain)];
  const isAbout = (edit: Edit): boolean =>
    !spellings || identifiersOf(edit).some((each) => spellings.includes(positiveOf(each)));
  return (edit) => {
    const { kind, scope, key } = edit;
    if (kind === "mailbox") return isAt({ domain: scope, path: key }) && isAbout(edit);
    if (kind === "member") return !where && isAbout(edit);
    // An id that was only learnt or let go changes nobody's rights.
    const isRebinding =
      (edit.before !== null && edit.after !== null) || edit.before === LEAVER || edit.after === LEAVER;
    if (kind === "binding") return (all || isRebinding) && !where && isAbout(edit);
    if (kind === "subscription") return all && isAt(names.tryParse(key)) && (spellings?.includes(scope) ?? true);
    // Console sessions are logins, which accounting records.
    return !where && !spellings && (kind !== "token" || scope === "api");
  };
}
