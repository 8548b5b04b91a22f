import { asSpelt } from "../../mailbox/identifier.js";
import type { MailboxNames } from "../../mailbox/names.js";
import { MailboxTree } from "../../mailbox/tree.js";
import type { Kind, RowKey } from "../../store/index.js";
import { Bindings } from "./bindings.js";
import type { MembershipIndex } from "./memberships.js";

const NO_ROWS: ReadonlyMap<string, string> = new Map();

/** The kinds of row that need no index of their own. */
type PlainKind = Exclude<Kind, "mailbox" | "member" | "binding">;

/** The store's rows in memory. Only the replica changes it. */
export class Site {
  readonly mailboxes: MailboxTree;
  readonly memberships: MembershipIndex;
  readonly bindings: Bindings;
  readonly #plain: Record<PlainKind, Map<string, Map<string, string>>> = {
    subscription: new Map(),
    token: new Map(),
    signal: new Map(),
  };

  constructor(names: MailboxNames, memberships: MembershipIndex, bindings = new Bindings()) {
    this.mailboxes = new MailboxTree(names);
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
    for (const kind of Object.keys(this.#plain) as PlainKind[]) {
      for (const [scope, rows] of this.#plain[kind]) for (const key of rows.keys()) yield { kind, scope, key };
    }
  }

  read({ kind, scope, key }: RowKey): string | null {
    if (kind === "mailbox") return this.mailboxes.level(scope, key)?.acl?.text ?? null;
    if (kind === "member") return this.memberships.membersOf(scope).has(asSpelt(key)) ? "" : null;
    if (kind === "binding") return this.bindings.get(key) ?? null;
    return this.rows(kind, scope).get(key) ?? null;
  }

  write({ kind, scope, key }: RowKey, value: string | null): void {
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
    this.mailboxes.clear();
    this.memberships.clear();
    this.bindings.clear();
    for (const scopes of Object.values(this.#plain)) scopes.clear();
  }
}
