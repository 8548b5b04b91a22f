import { isWithin, type MailboxName, type MailboxNames } from "./names.js";
import type { Identifiers } from "./spelling.js";

export interface NamespaceOptions {
  readonly altnamespace: boolean;
  readonly unixhierarchysep: boolean;
  readonly userprefix: string;
  readonly sharedprefix: string;
  readonly altprefix: string;
  readonly virtdomains: boolean;
  readonly defaultdomain: string;
  readonly crossdomains: boolean;
  readonly crossdomains_onlyother: boolean;
}

export interface Viewer {
  /** Undefined for the anonymous user. */
  readonly user: string | undefined;
  readonly isAdmin: boolean;
}

const INBOX = "INBOX";

/**
 * How one user's IMAP client names mailboxes, as in Cyrus: `INBOX`, `Other Users/alice/Notes`, `user.alice.Notes`.
 * It deals in text; modified UTF-7 is the caller's concern.
 */
export class Namespace {
  readonly separator: string;
  /** For NAMESPACE: the user's own, other users' and shared. */
  readonly prefixes: readonly [string, string, string];
  /** Where the user's own mailboxes are, if they can have any. */
  readonly inbox: MailboxName | undefined;
  readonly #names: MailboxNames;
  readonly #identifiers: Identifiers;
  readonly #options: NamespaceOptions;
  readonly #domain: string;
  readonly #alternative: boolean;
  readonly #others: string;
  /** Where a domain is written: at the end of the name, on its first level below the prefix, or nowhere. */
  readonly #domains: "last" | "first" | "hidden";
  /** Set when all that follows the shared prefix is the path as it stands, which is the usual case. */
  readonly #plainSharedPrefix: string | undefined;

  constructor(site: { config: NamespaceOptions; names: MailboxNames; identifiers: Identifiers }, viewer: Viewer) {
    const { config, names, identifiers } = site;
    this.#names = names;
    this.#identifiers = identifiers;
    this.#options = config;
    this.separator = config.unixhierarchysep ? "/" : ".";
    this.inbox = viewer.user === undefined ? undefined : names.inboxOf(viewer.user);
    this.#domain = viewer.user === undefined ? "" : identifiers.domainOfUser(viewer.user);
    this.#alternative = config.altnamespace && !viewer.isAdmin;
    this.#others = this.#alternative ? config.userprefix : "user";
    this.#domains = !config.virtdomains ? "hidden" : viewer.isAdmin ? "last" : config.crossdomains ? "first" : "hidden";
    const [own, shared] = this.#alternative ? ["", config.sharedprefix + this.separator] : [INBOX + this.separator, ""];
    this.prefixes = [own, this.#others + this.separator, shared];
    const isPlain = this.#alternative && this.separator === "/" && this.#domains === "hidden";
    this.#plainSharedPrefix = isPlain ? shared : undefined;
  }

  /** The admin's name for what the client wrote. It has yet to be checked. */
  resolve(written: string): string | undefined {
    const shared = this.#plainSharedPrefix;
    if (shared !== undefined && written.startsWith(shared) && !written.startsWith("user", shared.length)) {
      return this.#names.join(this.#domain, written.slice(shared.length));
    }
    const at = this.#domains === "last" ? written.lastIndexOf("@") : -1;
    const domain = at < 0 ? this.#domain : this.#identifiers.domain(written.slice(at + 1));
    const path = this.#withSlashes(at < 0 ? written : written.slice(0, at));
    if (domain === undefined || path === undefined) return undefined;
    const slash = path.indexOf("/");
    const top = slash < 0 ? path : path.slice(0, slash);
    const below = slash < 0 ? "" : path.slice(slash + 1);
    if (top === this.#others) return this.#place("user/", below, domain);
    if (!this.#alternative) {
      return isInboxLevel(top) ? this.#own(path.slice(top.length)) : this.#names.join(domain, path);
    }
    if (top === this.#options.sharedprefix) return isWithin(below, "user") ? undefined : this.#shared(below, domain);
    if (top === this.#options.altprefix) return this.#own(`/${below}`);
    return this.#own(!isInboxLevel(top) ? `/${path}` : slash < 0 ? "" : `/${INBOX}/${below}`);
  }

  /** What the client calls a mailbox. Undefined if it has no name for it. */
  nameOf({ domain, path }: Pick<MailboxName, "domain" | "path">): string | undefined {
    if (this.separator === "." && path.includes("^")) return undefined;
    const { inbox } = this;
    if (inbox && domain === inbox.domain && isWithin(path, inbox.path)) {
      return this.#withDomain(this.#withSeparators(this.#ownName(path.slice(inbox.path.length))), domain);
    }
    const personal = path.startsWith("user/");
    const prefixed = personal || this.#alternative;
    if (domain !== this.#domain && (this.#domains === "hidden" || (this.#domains === "first" && !prefixed))) {
      return undefined;
    }
    let below = personal ? path.slice("user/".length) : path;
    if (this.#domains === "first" && prefixed) below = this.#withFirstLevelDomain(below, domain);
    return this.#withDomain(this.prefixes[personal ? 1 : 2] + this.#withSeparators(below), domain);
  }

  /** The level above one of this client's names, which need not be a mailbox. */
  parentOf(name: string): string | undefined {
    const at = this.#domains === "last" ? name.lastIndexOf("@") : -1;
    const end = name.lastIndexOf(this.separator, at < 0 ? name.length : at);
    if (end < 0) return undefined;
    const parent = name.slice(0, end);
    if (at < 0 || parent === this.#others) return parent;
    return this.#withDomain(parent, this.#identifiers.domain(name.slice(at + 1)) ?? "");
  }

  #own(suffix: string): string | undefined {
    return this.inbox && this.#names.join(this.inbox.domain, this.inbox.path + suffix);
  }

  /** Under `altnamespace`, a folder whose name would mean something else goes below `altprefix`. */
  #ownName(suffix: string): string {
    if (suffix === "" || !this.#alternative) return INBOX + suffix;
    const path = suffix.slice(1);
    const [top = ""] = path.split("/", 1);
    const { userprefix, sharedprefix, altprefix } = this.#options;
    const taken = isInboxLevel(top)
      ? top !== INBOX || path === top
      : [userprefix, sharedprefix, altprefix].includes(top);
    return taken ? altprefix + suffix : path;
  }

  #shared(path: string, domain: string): string | undefined {
    // With crossdomains, `user@DOMAIN` would be a second way to other users' mailboxes.
    return this.#domains === "first" && /^user@[^/@]*(\/|$)/.test(path) ? undefined : this.#place("", path, domain);
  }

  #place(prefix: string, path: string, domain: string): string | undefined {
    if (this.#domains !== "first") return this.#names.join(domain, prefix + path);
    const [top = ""] = path.split("/", 1);
    const at = top.lastIndexOf("@");
    if (at < 0) return this.#names.join(this.#options.crossdomains_onlyother ? domain : "", prefix + path);
    const written = this.#identifiers.domain(top.slice(at + 1));
    return written === undefined
      ? undefined
      : this.#names.join(written, prefix + top.slice(0, at) + path.slice(top.length));
  }

  #withFirstLevelDomain(path: string, domain: string): string {
    const [top = ""] = path.split("/", 1);
    if (this.#options.crossdomains_onlyother && domain === this.#domain && !top.includes("@")) return path;
    return `${top}@${domain || this.#options.defaultdomain}${path.slice(top.length)}`;
  }

  #withDomain(name: string, domain: string): string {
    if (this.#domains !== "last" || (domain === this.#domain && !name.includes("@"))) return name;
    return `${name}@${domain || this.#options.defaultdomain}`;
  }

  /** Where `.` separates, `^` stands for a dot. */
  #withSlashes(name: string): string | undefined {
    if (this.separator === "/") return name;
    return name.includes("/") ? undefined : name.replaceAll(".", "/").replaceAll("^", ".");
  }

  #withSeparators(path: string): string {
    return this.separator === "/" ? path : path.replaceAll(".", "^").replaceAll("/", ".");
  }
}

function isInboxLevel(level: string): boolean {
  return level.length === INBOX.length && /^inbox$/i.test(level);
}
