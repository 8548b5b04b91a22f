import type { Eventually } from "../runtime/eventually.js";
import { Pace } from "../runtime/pace.js";
import type { Acl } from "./acl.js";
import { AclIndex } from "./acl-index.js";
import type { Identifier } from "./identifier.js";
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
  readonly children: ReadonlySet<Level> | undefined;
}

class Node implements Level {
  readonly name: string;
  readonly domain: string;
  readonly path: string;
  readonly owner: Identifier | undefined;
  readonly parent: Node | undefined;
  acl: Acl | undefined = undefined;
  children: Set<Node> | undefined = undefined;
  compiledPolicy: unknown = undefined;

  constructor(name: string, domain: string, path: string, owner: Identifier | undefined, parent: Node | undefined) {
    this.name = name;
    this.domain = domain;
    this.path = path;
    this.owner = owner;
    this.parent = parent;
  }
}

interface Domain {
  readonly root: Node;
  readonly acls: AclIndex<Node>;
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

/** A site's mailboxes in memory: by name, by hierarchy, and by the identifiers in their ACLs. */
export class MailboxTree {
  readonly #names: MailboxNames;
  readonly #nodes = new Map<string, Node>();
  readonly #domains = new Map<string, Domain>();
  readonly #unindexed = new Set<Domain>();
  #indexing: Promise<void> | undefined;
  #size = 0;

  constructor(names: MailboxNames) {
    this.#names = names;
  }

  get size(): number {
    return this.#size;
  }

  /** Takes a canonical name. */
  get(name: string): Mailbox | undefined {
    const node = this.#nodes.get(name);
    return isMailbox(node) ? node : undefined;
  }

  /** Parses what a caller wrote. It gives the mailbox if there is one, or else the bare name, if the text can be one. */
  locate(written: string): MailboxName | undefined {
    const name = this.get(written) ?? this.#names.tryParse(written);
    return name === undefined || isMailbox(name) ? name : (this.get((name as MailboxName).name) ?? name);
  }

  /** The path "" is the top of the domain. */
  level(domain: string, path: string): Level | undefined {
    return path === "" ? this.#domains.get(domain)?.root : this.#nodes.get(this.#names.join(domain, path));
  }

  domains(): Iterable<string> {
    return this.#domains.keys();
  }

  /** The mailbox at a path, if there is one, and all below it. Parents come before their children. */
  *subtree(domain: string, path = ""): Generator<Mailbox> {
    const top = this.level(domain, path);
    const stack: Iterator<Level>[] = top ? [[top].values()] : [];
    while (stack.length > 0) {
      const next = (stack[stack.length - 1] as Iterator<Level>).next();
      if (next.done) {
        stack.pop();
        continue;
      }
      const level = next.value;
      if (level.children) stack.push(level.children.values());
      if (isMailbox(level)) yield level;
    }
  }

  *all(): Generator<Mailbox> {
    for (const node of this.#nodes.values()) if (isMailbox(node)) yield node;
  }

  /** Brings the index by identifier up to date, giving way to other clients. A search would do it in one go. */
  index(): Eventually<void> {
    if (this.#unindexed.size === 0) return;
    this.#indexing ??= this.#indexPaced().finally(() => {
      this.#indexing = undefined;
    });
    return this.#indexing;
  }

  async #indexPaced(): Promise<void> {
    const pace = new Pace();
    for (const domain of this.#unindexed) {
      while (domain.acls.indexOne()) if (pace.due(4)) await pace.rest();
      this.#unindexed.delete(domain);
    }
  }

  /** A domain's mailboxes that have an entry for the identifier. `-bob` is another identifier than `bob`. */
  withEntry(
    domain: string,
    identifier: Identifier,
    wanted: (rights: Rights) => boolean = () => true,
  ): Iterable<Mailbox> {
    return (this.#domains.get(domain)?.acls.holders(identifier, wanted) ?? []) as Iterable<Mailbox>;
  }

  /** Every identifier that has an entry in the domain. */
  identifiers(domain: string): Iterable<Identifier> {
    return this.#domains.get(domain)?.acls.identifiers() ?? [];
  }

  /** Sets a mailbox's ACL from its stored form, or removes the mailbox. */
  set(domainName: string, path: string, aclText: string | null): void {
    const domain = this.#domain(domainName);
    const node = this.#node(domain, path);
    const before = node.acl;
    if (before?.text !== aclText) {
      node.acl = aclText === null ? undefined : domain.acls.add(node, aclText);
      if (before) domain.acls.remove(node, before);
      if (node.acl) this.#unindexed.add(domain);
    }
    this.#size += (node.acl ? 1 : 0) - (before ? 1 : 0);
    for (let bare = node; bare.parent && !bare.acl && !bare.children; bare = bare.parent) {
      this.#nodes.delete(bare.name);
      bare.parent.children?.delete(bare);
      if (bare.parent.children?.size === 0) bare.parent.children = undefined;
    }
    if (domain.root.children) return;
    this.#domains.delete(domainName);
    this.#unindexed.delete(domain);
  }

  clear(): void {
    this.#nodes.clear();
    this.#domains.clear();
    this.#unindexed.clear();
    this.#size = 0;
  }

  #domain(name: string): Domain {
    let domain = this.#domains.get(name);
    if (!domain) {
      domain = { root: new Node("", name, "", undefined, undefined), acls: new AclIndex() };
      this.#domains.set(name, domain);
    }
    return domain;
  }

  #node(domain: Domain, path: string): Node {
    const domainName = domain.root.domain;
    const name = this.#names.join(domainName, path);
    let node = this.#nodes.get(name);
    if (!node) {
      const end = path.lastIndexOf("/");
      const parent = end < 0 ? domain.root : this.#node(domain, path.slice(0, end));
      const owner = parent.path === "user" ? this.#names.of(domainName, path).owner : parent.owner;
      node = new Node(name, domainName, path, owner, parent);
      parent.children ??= new Set();
      parent.children.add(node);
      this.#nodes.set(name, node);
    }
    return node;
  }
}
