import { Acl } from "../../mailbox/acl.js";
import { asSpelt, type Identifier } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Edit, RowKey } from "../../store/index.js";
import { LEAVER } from "./bindings.js";
import { ChangedMemberships } from "./memberships.js";
import type { Site } from "./site.js";

type OpenEdit = { -readonly [Field in keyof Edit]: Edit[Field] };

/** A change being planned. It reads as the site will be, while the site stays as it is until the commit. */
export class Draft {
  readonly memberships: ChangedMemberships;
  /** The leavers who lose a mailbox. */
  readonly bereft = new Set<Identifier>();
  readonly #site: Site;
  readonly #edits: OpenEdit[] = [];
  readonly #byScope = new Map<string, Map<string, OpenEdit>>();

  constructor(site: Site) {
    this.#site = site;
    this.memberships = new ChangedMemberships(site.memberships);
  }

  read(row: RowKey): string | null {
    const edit = this.#byScope.get(scopeOf(row))?.get(row.key);
    return edit ? edit.after : this.#site.read(row);
  }

  /** Null removes the row. */
  write(row: RowKey, value: string | null): void {
    const { kind, scope, key } = row;
    if (kind === "member") this.memberships.set(scope, asSpelt(key), value !== null);
    let byKey = this.#byScope.get(scopeOf(row));
    if (!byKey) {
      byKey = new Map();
      this.#byScope.set(scopeOf(row), byKey);
    }
    const earlier = byKey.get(key);
    if (earlier) {
      earlier.after = value;
    } else {
      const edit = { kind, scope, key, before: this.#site.read(row), after: value };
      byKey.set(key, edit);
      this.#edits.push(edit);
    }
  }

  aclOf({ domain, path }: MailboxName): Acl | undefined {
    const edit = this.#byScope.get(scopeOf({ kind: "mailbox", scope: domain }))?.get(path);
    if (!edit) return this.#site.mailboxes.aclAt(domain, path);
    return edit.after === null ? undefined : Acl.parse(edit.after);
  }

  /** Undefined deletes the mailbox. */
  setAcl({ domain, path, owner }: MailboxName, acl: Acl | undefined): void {
    if (!acl && owner && this.#site.bindings.get(owner) === LEAVER) this.bereft.add(owner);
    this.write({ kind: "mailbox", scope: domain, key: path }, acl ? acl.text : null);
  }

  /** The group is named without `group:`. */
  setMember(group: string, member: Identifier, present: boolean): void {
    this.write({ kind: "member", scope: group, key: member }, present ? "" : null);
  }

  setSubscription(user: string, mailbox: string, present: boolean): void {
    this.write({ kind: "subscription", scope: user, key: mailbox }, present ? "" : null);
  }

  /** What differs from the site. */
  edits(): Edit[] {
    return this.#edits.filter(({ before, after }) => before !== after);
  }
}

function scopeOf({ kind, scope }: Omit<RowKey, "key">): string {
  return scope === "" ? kind : `${kind}\t${scope}`;
}
