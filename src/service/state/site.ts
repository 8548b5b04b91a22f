import { Acl, hasEnd } from "../../mailbox/acl.js";
import { endOfMembership, NEVER } from "../../mailbox/ends.js";
import { asSpelt } from "../../mailbox/identifier.js";
import type { MailboxTree } from "../../mailbox/tree.js";
import type { Edit, Kind, RowKey } from "../../store/index.js";
import { Bindings } from "./bindings.js";
import type { MembershipIndex } from "./memberships.js";

const NO_ROWS: ReadonlyMap<string, string> = new Map();

/** The kinds of row that need no index of their own. */
export type PlainKind = Exclude<Kind, "mailbox" | "member" | "binding">;

/** A row that has an end in it, as it is stored. */
interface Timed extends RowKey {
  readonly value: string;
  /** Its first end that has yet to be applied. */
  next: number;
}

/**
 * The store's rows in memory. Only the replica changes it. `mailboxes` and `memberships` leave out what has ended, so
 * nothing that reads them has to know of ends; `read` gives a row as it is stored.
 */
export class Site {
  readonly mailboxes: MailboxTree;
  readonly memberships: MembershipIndex;
  readonly bindings: Bindings;
  readonly #plain: Record<PlainKind, Map<string, Map<string, string>>> = {
    subscription: new Map(),
    token: new Map(),
    signal: new Map(),
  };

  readonly #timed = new Map<string, Timed>();
  /** Nothing ends before this. */
  nextEnd = NEVER;

  constructor(mailboxes: MailboxTree, memberships: MembershipIndex, bindings = new Bindings()) {
    this.mailboxes = mailboxes;
    this.memberships = memberships;
    this.bindings = bindings;
  }

  /** Values by key: a user's subscriptions, or the tokens of one sort. */
  rows(kind: PlainKind, scope: string): ReadonlyMap<string, string> {
    return this.#plain[kind].get(scope) ?? NO_ROWS;
  }

  scopes(kind: PlainKind): Iterable<string> {
    return this.#plain[kind].keys();
  }

  *keys(): Generator<RowKey> {
    for (const { domain, path } of this.mailboxes.all()) yield { kind: "mailbox", scope: domain, key: path };
    for (const scope of this.memberships.groups()) {
      for (const key of this.memberships.membersOf(scope)) yield { kind: "member", scope, key };
    }
    for (const key of this.bindings.names()) yield { kind: "binding", scope: "", key };
    for (const { kind, scope, key, next } of this.#timed.values()) {
      if (kind === "member" && next === NEVER) yield { kind, scope, key };
    }
    for (const kind of Object.keys(this.#plain) as PlainKind[]) {
      for (const [scope, rows] of this.#plain[kind]) for (const key of rows.keys()) yield { kind, scope, key };
    }
  }

  read(row: RowKey): string | null {
    return (this.#timed.size > 0 ? this.#timed.get(idOf(row))?.value : undefined) ?? this.#inForce(row);
  }

  /** When a membership ends. The group is named without `group:`. */
  endOf(group: string, member: string): number {
    return endOfMembership(this.read({ kind: "member", scope: group, key: member }) ?? "");
  }

  write(row: RowKey, value: string | null): void {
    const { kind, scope, key } = row;
    if (value && (kind === "member" || (kind === "mailbox" && hasEnd(value)))) {
      // A copy, since V8 keeps a whole page of rows for as long as a slice of it lives.
      const timed = structuredClone({ kind, scope, key, value, next: NEVER });
      this.#advance(timed, Date.now());
      this.#timed.set(idOf(timed), timed);
    } else {
      if (this.#timed.size > 0) this.#timed.delete(idOf(row));
      this.#put(row, value);
    }
  }

  /** Takes out what has ended by a time, and says how that changed the rows in force. */
  expire(time: number): Edit[] {
    const edits: Edit[] = [];
    this.nextEnd = NEVER;
    for (const timed of this.#timed.values()) {
      if (timed.next > time) {
        this.nextEnd = Math.min(this.nextEnd, timed.next);
        continue;
      }
      const before = this.#inForce(timed);
      this.#advance(timed, time);
      edits.push({ kind: timed.kind, scope: timed.scope, key: timed.key, before, after: this.#inForce(timed) });
    }
    return edits;
  }

  /** Runs synchronous work on the rows that are in memory, which here is all of them. See `PartialSite`. */
  inMemory<T>(work: () => T): T {
    return work();
  }

  #advance(timed: Timed, time: number): void {
    if (timed.kind === "member") {
      const until = endOfMembership(timed.value);
      timed.next = until > time ? until : NEVER;
      this.#put(timed, until > time ? "" : null);
    } else {
      const acl = Acl.parse(timed.value).at(time);
      timed.next = acl.ends[0] ?? NEVER;
      this.#put(timed, acl.text);
    }
    this.nextEnd = Math.min(this.nextEnd, timed.next);
  }

  #inForce({ kind, scope, key }: RowKey): string | null {
    if (kind === "mailbox") return this.mailboxes.aclAt(scope, key)?.text ?? null;
    if (kind === "member") return this.memberships.membersOf(scope).has(asSpelt(key)) ? "" : null;
    if (kind === "binding") return this.bindings.get(key) ?? null;
    return this.rows(kind, scope).get(key) ?? null;
  }

  #put({ kind, scope, key }: RowKey, value: string | null): void {
    if (kind === "mailbox") {
      this.mailboxes.set(scope, key, value);
    } else if (kind === "member") {
      this.memberships.set(scope, asSpelt(key), value !== null);
    } else if (kind === "binding") {
      this.bindings.set(asSpelt(key), value);
    } else {
      const scopes = this.#plain[kind];
      const rows = scopes.get(scope) ?? new Map<string, string>();
      if (value === null) rows.delete(key);
      else rows.set(key, value);
      if (rows.size > 0) scopes.set(scope, rows);
      else scopes.delete(scope);
    }
  }

  clear(): void {
    this.#timed.clear();
    this.nextEnd = NEVER;
    this.mailboxes.clear();
    this.memberships.clear();
    this.bindings.clear();
    for (const scopes of Object.values(this.#plain)) scopes.clear();
  }
}

function idOf({ kind, scope, key }: RowKey): string {
  return `${kind}\0${scope}\0${key}`;
}
