import { isWithin, type MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import type { ServerName } from "../contract.js";

/** Dovecot's namespaces, by their prefixes. */
export interface Layout {
  readonly separator: string;
  readonly personal: string;
  /** Where shared mailboxes go: the first public namespace. */
  readonly public: string | undefined;
  /** Every namespace but the personal one. */
  readonly others: readonly string[];
  /** Those of them that hold mailboxes of their own, and are not the first public one. */
  readonly unmanaged: readonly string[];
}

/** The store of the public namespace. Each other one is named after its user. */
export const PUBLIC = "";

/** `user/alice/Notes` is alice's `Notes`, `Finance` is `Public/Finance`, and `Finance/2026@b.org` is `Public/Finance@b.org/2026`. */
export class DovecotNames {
  readonly #site: Naming;
  readonly #layout: Layout;

  constructor(site: Naming, layout: Layout) {
    this.#site = site;
    this.#layout = layout;
  }

  /** Whether a name that a user is shown belongs to the store. */
  holds({ store, path }: ServerName): boolean {
    const { others, personal, separator, public: prefix } = this.#layout;
    if (store === PUBLIC) return prefix !== undefined && path.startsWith(prefix) && path !== prefix;
    const elsewhere = others.some((other) => other.length > personal.length && (path + separator).startsWith(other));
    return path === "INBOX" || (path.startsWith(personal) && !elsewhere);
  }

  serverNameOf({ domain, path, owner }: MailboxName): ServerName | undefined {
    const { separator, personal, public: prefix } = this.#layout;
    const levels = path.split("/");
    if (levels.some((level) => level.includes(separator))) return undefined;
    if (owner === undefined) {
      const written = levels.with(0, this.#site.names.join(domain, levels[0] ?? ""));
      return prefix === undefined ? undefined : { store: PUBLIC, path: prefix + written.join(separator) };
    }
    const below = levels.slice(2);
    if (below.length === 0) return { store: owner, path: "INBOX" };
    const place = { store: owner, path: personal + below.join(separator) };
    // Dovecot reads the first level as the INBOX in any letter case.
    const isAlias = personal === "" && /^inbox$/i.test(below[0] ?? "") && (below[0] !== "INBOX" || below.length === 1);
    return this.holds(place) && !isAlias ? place : undefined;
  }

  nameOf(place: ServerName): MailboxName | undefined {
    const name = this.#site.names.tryParse(this.#written(place) ?? "");
    const back = name && this.serverNameOf(name);
    return back?.store === place.store && back.path === place.path ? name : undefined;
  }

  #written({ store, path }: ServerName): string | undefined {
    const { names } = this.#site;
    const { separator, personal, public: prefix = "" } = this.#layout;
    if (store !== PUBLIC) {
      const inbox = names.inboxOf(store);
      const below = path === "INBOX" ? [] : path.slice(personal.length).split(separator);
      return inbox && names.join(inbox.domain, [inbox.path, ...below].join("/"));
    }
    const [first = "", ...below] = path.slice(prefix.length).split(separator);
    const [top, domain = ""] = names.split(first);
    return isWithin(top, "user") ? undefined : names.join(domain, [top, ...below].join("/"));
  }
}
