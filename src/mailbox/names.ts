import { invalid } from "../runtime/errors.js";
import type { Identifier } from "./identifier.js";
import type { DomainOptions, Identifiers } from "./spelling.js";

export const MAX_NAME_LENGTH = 1024;
const MAX_NAME_LEVELS = 300;

export interface MailboxName {
  /** The admin's view: `user/eve/Notes@example.org`. No two mailboxes share one. */
  readonly name: string;
  /** "" for the default domain. */
  readonly domain: string;
  /** The name without its domain. */
  readonly path: string;
  /** The user whose personal mailbox it is. */
  readonly owner: Identifier | undefined;
}

export function isInbox({ owner, path }: MailboxName): boolean {
  return owner !== undefined && path.lastIndexOf("/") === "user".length;
}

/** `user.alice` and `User/alice` name shared mailboxes, which is seldom what their writer means. */
export function looksPersonal(path: string): boolean {
  return /^user[./]/i.test(path) && !path.startsWith("user/");
}

/** Whether `path` is `root` or lies below it. */
export function isWithin(path: string, root: string): boolean {
  return path.startsWith(root) && (path.length === root.length || path[root.length] === "/");
}

/** The INBOX that a path is in, or the shared mailbox with no parent. */
export function topOf(path: string): string {
  return path.split("/", path.startsWith("user/") ? 2 : 1).join("/");
}

/** A sort key that keeps a mailbox's children right after it. */
export function treeOrder({ domain, path }: MailboxName): string {
  return `${domain}\0${path.replaceAll("/", "\0")}`;
}

/** Mailbox names in the admin's view, which every interface but IMAP uses. */
export class MailboxNames {
  readonly #identifiers: Identifiers;
  readonly #options: DomainOptions;

  constructor(identifiers: Identifiers, options: DomainOptions) {
    this.#identifiers = identifiers;
    this.#options = options;
  }

  /** Checks a name, and spells its owner and domain canonically. */
  parse(text: string): MailboxName {
    const result = this.#parse(text);
    if (typeof result !== "string") return result;
    throw invalid(`${JSON.stringify(text.slice(0, 200))} cannot name a mailbox: ${result}.`);
  }

  tryParse(text: string): MailboxName | undefined {
    const result = this.#parse(text);
    return typeof result === "string" ? undefined : result;
  }

  /** The domain follows the last `@`, so the default one is written out when the path has an `@` of its own. */
  join(domain: string, path: string): string {
    if (domain !== "") return `${path}@${domain}`;
    return this.#options.virtdomains && path.includes("@") ? `${path}@${this.#options.defaultdomain}` : path;
  }

  /** What `join` made a canonical name of. */
  unjoin(name: string): [domain: string, path: string] {
    const [path, domain = ""] = this.split(name);
    return [domain === this.#options.defaultdomain ? "" : domain, path];
  }

  /** The path, and the domain as it is written, if there is one. */
  split(text: string): [path: string, domain?: string] {
    const at = this.#options.virtdomains ? text.lastIndexOf("@") : -1;
    return at < 0 ? [text] : [text.slice(0, at), text.slice(at + 1)];
  }

  /** The name of a path that is known to be good. */
  of(domain: string, path: string): MailboxName {
    const level = path.startsWith("user/") ? path.split("/", 2)[1] : undefined;
    const owner = level === undefined ? undefined : this.#ownerOf(level, domain);
    return { name: this.join(domain, path), domain, path, owner };
  }

  /** `user` is no mailbox, so an INBOX has no parent. */
  parentOf({ domain, path, owner }: MailboxName): MailboxName | undefined {
    const above = path.slice(0, Math.max(path.lastIndexOf("/"), 0));
    return above === "" || above === "user"
      ? undefined
      : { name: this.join(domain, above), domain, path: above, owner };
  }

  inboxOf(user: string): MailboxName | undefined {
    const level = this.#identifiers.homeLevelOf(user);
    if (level === undefined) return undefined;
    const inbox = this.of(this.#identifiers.domainOfUser(user), `user/${level}`);
    return inbox.owner === user ? inbox : undefined;
  }

  #ownerOf(level: string, domain: string): Identifier | undefined {
    return this.#options.virtdomains && level.includes("@") ? undefined : this.#identifiers.user(level, domain);
  }

  /** The name, or what is wrong with it. */
  #parse(text: string): MailboxName | string {
    const [path, written] = this.split(text);
    if (path.length > MAX_NAME_LENGTH) return `it is longer than ${MAX_NAME_LENGTH} characters`;
    if (/[\p{Cc}\p{Cs}]/u.test(text)) return "it has a control character";
    const domain = written === undefined ? "" : this.#identifiers.domain(written);
    if (domain === undefined) return `what follows its last @ is not a domain`;
    const levels = path.split("/");
    if (levels.length > MAX_NAME_LEVELS) return `it has more than ${MAX_NAME_LEVELS} levels`;
    if (path === "user/") return "user/ must be followed by a user's name";
    if (levels.includes("")) return "one of its levels is empty";
    if (levels[0]?.toUpperCase() === "INBOX") return "a user's INBOX is written user/NAME";
    if (levels[0] !== "user") return this.of(domain, levels.join("/"));
    const owner = this.#ownerOf(levels[1] ?? "", domain);
    const level = owner && this.#identifiers.homeLevelOf(owner);
    if (!level) return "what follows user/ must be a name that can own mailboxes";
    return this.of(domain, levels.with(1, level).join("/"));
  }
}
