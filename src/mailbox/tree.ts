import { NONE } from "../runtime/packed/column.js";
import { ROOT } from "../runtime/packed/text-tree.js";
import { Acl } from "./acl.js";
import type { Identifier } from "./identifier.js";
import type { Usage } from "./level-table.js";
import { LevelViews, type View } from "./level-views.js";
import type { MailboxName, MailboxNames } from "./names.js";
import type { Rights } from "./rights.js";

/** A mailbox with its ACL. One that is not in the tree serves to ask "what if". */
export interface Mailbox extends MailboxName {
  readonly acl: Acl;
  /** Where the compiled policy remembers which of its rules apply to this name. */
  compiledPolicy?: unknown;
}

/** A level of the hierarchy. Without an ACL it is no mailbox, and is there only to hold its children. */
export interface Level extends MailboxName {
  readonly acl: Acl | undefined;
}

export function isMailbox<T extends MailboxName>(name: T | undefined): name is T & Mailbox {
  return (name as Partial<Mailbox> | undefined)?.acl !== undefined;
}

/** A mailbox that is not in the tree. */
export function withAcl({ name, domain, path, owner }: MailboxName, acl: Acl): Mailbox {
  return { name, domain, path, owner, acl };
}

/** A mailbox as it is now. The one in the tree changes, or loses its ACL, while a long answer is worked out. */
export function snapshotOf(mailbox: Mailbox): Mailbox {
  return withAcl(mailbox, mailbox.acl);
}

/**
 * A site's mailboxes in memory: by name, by hierarchy, and by the identifiers in their ACLs. They are packed in a table,
 * and only those that are asked about become objects. The site may change between two steps of any of its iterators.
 */
export class MailboxTree {
  readonly #names: MailboxNames;
  #views: LevelViews;

  constructor(names: MailboxNames) {
    this.#names = names;
    this.#views = new LevelViews(names);
  }

  get size(): number {
    return this.#views.table.mailboxes;
  }

  /** Takes a canonical name. */
  get(name: string): Mailbox | undefined {
    return this.#views.named(name) as Mailbox | undefined;
  }

  /** Parses what a caller wrote. It gives the mailbox if there is one, or else the bare name, if the text can be one. */
  locate(written: string): MailboxName | undefined {
    const mailbox = this.get(written);
    if (mailbox) return mailbox;
    const name = this.#names.tryParse(written);
    return name && (this.get(name.name) ?? name);
  }

  aclAt(domain: string, path: string): Acl | undefined {
    const { table } = this.#views;
    const acl = table.aclOf(table.find(domain, path));
    return acl === NONE ? undefined : table.acls.get(acl);
  }

  /** The path "" is the top of the domain. */
  level(domain: string, path: string): Level | undefined {
    const level = this.#views.table.find(domain, path);
    return level === NONE ? undefined : this.#views.kept(level);
  }

  usage(domain: string, path: string): Usage {
    const { table } = this.#views;
    return table.usageOf(table.find(domain, path));
  }

  *domains(): Generator<string> {
    const { names } = this.#views.table;
    for (const top of names.childrenOf(ROOT)) yield names.textOf(top);
  }

  /** The levels directly below a path. `wanted` tests their own part of the name, which is quicker than to make each. */
  *children(domain: string, path: string, wanted?: (own: string) => boolean): Generator<Level> {
    const views = this.#views;
    const parent = views.table.find(domain, path);
    for (const child of parent === NONE ? [] : views.table.names.childrenOf(parent)) {
      if (wanted?.(views.table.names.textOf(child)) ?? true) yield views.passing(child);
    }
  }

  /** The mailbox at a path, if there is one, and all below it. Parents come before their children. */
  *subtree(domain: string, path = ""): Generator<Mailbox> {
    const views = this.#views;
    const { table } = views;
    const top = table.find(domain, path);
    const stack: { parent?: View; levels: Iterator<number> }[] = top === NONE ? [] : [{ levels: [top].values() }];
    for (let last = stack.at(-1); last; last = stack.at(-1)) {
      const { done, value: level } = last.levels.next();
      if (done) {
        stack.pop();
        continue;
      }
      const view = views.passing(level, last.parent);
      if (table.aclOf(level) !== NONE) yield view as Mailbox;
      if (view.exists() && table.names.hasChildren(level))
        stack.push({ parent: view, levels: table.names.childrenOf(level) });
    }
  }

  *all(): Generator<Mailbox> {
    for (const domain of this.domains()) yield* this.subtree(domain);
  }

  /**
   * A domain's mailboxes that have an entry for the identifier at the time of this call, but for those that are deleted
   * before their turn. `-bob` is another identifier than `bob`.
   */
  withEntry(
    domain: string,
    identifier: Identifier,
    wanted: (rights: Rights) => boolean = () => true,
  ): Iterable<Mailbox> {
    const { acls, names } = this.#views.table;
    return surviving(this.#views, acls.mailboxesWith(domain, identifier, wanted), names.newest);
  }

  hasEntry(domain: string, identifier: Identifier): boolean {
    return this.#views.table.acls.has(domain, identifier);
  }

  /** Every identifier that has an entry in the domain. */
  identifiers(domain: string): Iterable<Identifier> {
    return this.#views.table.acls.identifiers(domain);
  }

  /** Sets a mailbox's ACL from its stored form, or removes the mailbox. */
  set(domain: string, path: string, aclText: string | null): void {
    const { table } = this.#views;
    const level = aclText === null ? table.find(domain, path) : table.put(domain, path, Acl.parse(aclText));
    if (aclText === null && level !== NONE) table.delete(level, path);
    this.#views.forget(level, domain, path);
  }

  clear(): void {
    this.#views = new LevelViews(this.#names);
  }
}

/** More than this are not worth the room in the cache. */
const MOST_KEPT = 10_000;

function* surviving(views: LevelViews, levels: readonly number[], newest: number): Generator<Mailbox> {
  for (const level of levels) {
    if (views.table.names.birthOf(level) > newest || views.table.aclOf(level) === NONE) continue;
    yield (levels.length > MOST_KEPT ? views.passing(level) : views.kept(level)) as Mailbox;
  }
}
