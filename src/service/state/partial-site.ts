// A site for a command about one mailbox or group. Each way to read it first fetches the rows that the answer depends
// on, so every rule works as on a whole site. A test checks that no method is left out.

import type { Acl } from "../../mailbox/acl.js";
import type { Identifier } from "../../mailbox/identifier.js";
import type { Usage } from "../../mailbox/level-table.js";
import type { MailboxNames } from "../../mailbox/names.js";
import type { Rights } from "../../mailbox/rights.js";
import { type Level, type Mailbox, MailboxTree } from "../../mailbox/tree.js";
import { type Edit, KINDS, type RowKey } from "../../store/index.js";
import { Bindings } from "./bindings.js";
import type { Demand } from "./demand.js";
import { MembershipIndex } from "./memberships.js";
import { type PlainKind, Site } from "./site.js";

class PartialTree extends MailboxTree {
  readonly #names: MailboxNames;
  readonly #demand: Demand;

  constructor(names: MailboxNames, demand: Demand) {
    super(names);
    this.#names = names;
    this.#demand = demand;
  }

  override get size(): number {
    this.#demand.need({ kind: "mailbox" });
    return super.size;
  }

  override get(name: string): Mailbox | undefined {
    const [scope, key] = this.#names.unjoin(name);
    this.#demand.need({ kind: "mailbox", scope, key });
    return super.get(name);
  }

  override aclAt(domain: string, path: string): Acl | undefined {
    this.#demand.need({ kind: "mailbox", scope: domain, key: path });
    return super.aclAt(domain, path);
  }

  override level(domain: string, path: string): Level | undefined {
    this.#needAllAt(domain, path);
    return super.level(domain, path);
  }

  override usage(domain: string, path: string): Usage {
    this.#needAllAt(domain, path);
    return super.usage(domain, path);
  }

  override *domains(): Generator<string> {
    yield* new Set([...this.#demand.scopes("mailbox"), ...super.domains()]);
  }

  override children(domain: string, path: string, wanted?: (own: string) => boolean): Generator<Level> {
    if (path === "") this.#needAllAt(domain, path);
    else this.#demand.need({ kind: "mailbox", scope: domain, below: path, onePerChild: true });
    return super.children(domain, path, wanted);
  }

  override subtree(domain: string, path = ""): Generator<Mailbox> {
    this.#needAllAt(domain, path);
    return super.subtree(domain, path);
  }

  override all(): Generator<Mailbox> {
    this.#demand.need({ kind: "mailbox" });
    return super.all();
  }

  override withEntry(domain: string, identifier: Identifier, wanted?: (rights: Rights) => boolean): Iterable<Mailbox> {
    this.#needAllAt(domain, "");
    return super.withEntry(domain, identifier, wanted);
  }

  override hasEntry(domain: string, identifier: Identifier): boolean {
    this.#needAllAt(domain, "");
    return super.hasEntry(domain, identifier);
  }

  override identifiers(domain: string): Iterable<Identifier> {
    this.#needAllAt(domain, "");
    return super.identifiers(domain);
  }

  #needAllAt(scope: string, path: string): void {
    if (path !== "") this.#demand.need({ kind: "mailbox", scope, key: path });
    this.#demand.need({ kind: "mailbox", scope, below: path || undefined });
  }
}

export class PartialMemberships extends MembershipIndex {
  readonly #demand: Demand;

  constructor(demand: Demand) {
    super();
    this.#demand = demand;
  }

  override groupsOf(member: Identifier): ReadonlySet<string> {
    this.#demand.need({ kind: "member", key: member });
    return super.groupsOf(member);
  }

  override membersOf(group: string): ReadonlySet<Identifier> {
    this.#demand.need({ kind: "member", scope: group });
    return super.membersOf(group);
  }

  override groups(): Iterable<string> {
    return new Set([...this.#demand.scopes("member"), ...super.groups()]);
  }

  override members(): Iterable<Identifier> {
    this.#demand.need({ kind: "member" });
    return super.members();
  }
}

export class PartialBindings extends Bindings {
  readonly #demand: Demand;

  constructor(demand: Demand) {
    super();
    this.#demand = demand;
  }

  override get(identifier: string): string | undefined {
    this.#demand.need({ kind: "binding", scope: "", key: identifier });
    return super.get(identifier);
  }

  override namesOf(id: string): readonly Identifier[] {
    this.#demand.need({ kind: "binding", value: id });
    return super.namesOf(id);
  }

  override names(): Iterable<Identifier> {
    this.#demand.need({ kind: "binding" });
    return super.names();
  }
}

export class PartialSite extends Site {
  readonly #demand: Demand;

  constructor(names: MailboxNames, memberships: MembershipIndex, bindings: Bindings, demand: Demand) {
    super(new PartialTree(names, demand), memberships, bindings);
    this.#demand = demand;
  }

  override rows(kind: PlainKind, scope: string): ReadonlyMap<string, string> {
    this.#demand.need({ kind, scope });
    return super.rows(kind, scope);
  }

  override scopes(kind: PlainKind): Iterable<string> {
    this.#demand.need({ kind });
    return super.scopes(kind);
  }

  override keys(): Generator<RowKey> {
    for (const kind of KINDS) this.#demand.need({ kind });
    return super.keys();
  }

  override read({ kind, scope, key }: RowKey): string | null {
    this.#demand.need({ kind, scope, key });
    return this.inMemory(() => super.read({ kind, scope, key }));
  }

  override write(row: RowKey, value: string | null): void {
    this.#demand.noteChange(row);
    this.inMemory(() => super.write(row, value));
  }

  override expire(time: number): Edit[] {
    return this.inMemory(() => super.expire(time));
  }

  override inMemory<T>(work: () => T): T {
    return this.#demand.paused(work);
  }

  override clear(): void {
    this.#demand.end();
    super.clear();
  }
}
