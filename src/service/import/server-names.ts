import { awaitsExpiry, type Contents, DELETED } from "../../formats/index.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { RemoteMailbox, RemoteNamespace, RemoteNamespaces } from "../../servers/imap/index.js";

type Realm = keyof RemoteNamespaces;

/** Turns the names that one login sees on another server into this site's. */
export class View {
  /** Names are as Cyrus shows them to an admin, or to anyone without `altnamespace`. */
  readonly isClassic: boolean;
  readonly #contents: Contents;
  readonly #isDovecot: boolean;
  readonly #login: string;
  readonly #namespaces: (RemoteNamespace & { realm: Realm })[];
  readonly #keepsSharedPrefix: boolean;
  /** The domains in which an INBOX is listed. */
  readonly #domains: ReadonlySet<string | undefined>;

  constructor(
    contents: Contents,
    namespaces: RemoteNamespaces,
    login: string,
    isDovecot: boolean,
    listed: readonly RemoteMailbox[],
  ) {
    this.#domains = new Set(
      listed.map(
        ({ name, separator }) =>
          (separator === "." ? /^user\.[^.]+@([\w.-]+)$/ : /^user\/[^/]+@([\w.-]+)$/).exec(name)?.[1],
      ),
    );
    this.#contents = contents;
    this.#isDovecot = isDovecot;
    this.#login = login;
    this.#namespaces = (["personal", "otherUsers", "shared"] as const)
      .flatMap((realm) => namespaces[realm].map((namespace) => ({ ...namespace, realm })))
      .sort((a, b) => b.prefix.length - a.prefix.length);
    this.#keepsSharedPrefix = namespaces.shared.length > 1;
    this.isClassic = !isDovecot && namespaces.shared[0]?.prefix === "";
  }

  /** The login's domain here, which Cyrus leaves out of the names that it shows them. */
  get domain(): string {
    const { identifiers } = this.#contents.site;
    return identifiers.domainOfUser(identifiers.user(this.#login) ?? "");
  }

  /** Undefined, and reported, if the mailbox can have no name here. */
  nameOf({ name, separator, misencoded }: RemoteMailbox): MailboxName | undefined {
    const contents = this.#contents;
    if (misencoded) return contents.skip(name, "Its name is not modified UTF-7.");
    if (name.toUpperCase() === "INBOX") return this.#personal(this.#login, [], name);
    const { virtdomains } = contents.site.config;
    const suffix = this.isClassic ? name.search(/@[\w.-]+$/) : -1;
    // Without domains here, an @ is part of the name, as in "from x@y.test", unless the server has users in that domain.
    const at = virtdomains || this.#domains.has(name.slice(suffix + 1)) ? suffix : -1;
    if (at >= 0 && !virtdomains) {
      const literal = separator === "." ? name.replaceAll(".", "/").replaceAll("^", ".") : name;
      contents.spared.add(contents.site.names.tryParse(literal)?.name ?? literal);
      return contents.skip(name, "It seems to be in a domain, and virtdomains is off. A dump would tell for sure.");
    }
    const local = at < 0 ? name : name.slice(0, at);
    const namespace = this.#namespaces.find(({ prefix }) => local.startsWith(prefix));
    if (!namespace) return contents.skip(name, "It is in none of the server's namespaces.");
    const { realm, prefix } = namespace;
    const below = local.slice(this.#dropsPrefix(namespace) ? prefix.length : 0);
    const levels = (separator === "" ? [below] : below.split(separator)).map((level) =>
      separator === "." && !this.#isDovecot ? level.replaceAll("^", ".") : level,
    );
    if (levels.some((level) => level.includes("/"))) return contents.skip(name, "One of its levels holds a /.");
    if (realm === "personal") return this.#personal(this.#login, levels, name);
    const domain = at >= 0 ? name.slice(at + 1) : this.#isDovecot ? "" : this.domain;
    if (realm === "otherUsers") {
      const [user = "", ...rest] = levels;
      const isInbox = this.#isDovecot && rest.length === 1 && rest[0] === "INBOX";
      return this.#personal(
        domain === "" || user.includes("@") ? user : `${user}@${domain}`,
        isInbox ? [] : rest,
        name,
      );
    }
    const path = levels.join("/");
    if (levels[0] === "user") return contents.skip(name, "Here its name would make it a user's mailbox.");
    return !this.#isDovecot && awaitsExpiry(path) ? contents.skip(name, DELETED) : contents.name(domain, path, name);
  }

  /** Where a realm has several namespaces, their prefixes keep their mailboxes apart. */
  #dropsPrefix({ realm, prefix, separator }: RemoteNamespace & { realm: Realm }): boolean {
    if (realm === "shared") return !this.#keepsSharedPrefix;
    const alone = this.#namespaces.filter((each) => each.realm === realm).length === 1;
    return realm === "otherUsers" || alone || prefix === `INBOX${separator}`;
  }

  #personal(written: string, levels: readonly string[], what: string): MailboxName | undefined {
    const { identifiers, names } = this.#contents.site;
    const inbox = names.inboxOf(identifiers.user(written) ?? "");
    if (!inbox) return this.#contents.skip(what, `${written} cannot own mailboxes here.`);
    return this.#contents.name(inbox.domain, [inbox.path, ...levels].join("/"), what);
  }
}
