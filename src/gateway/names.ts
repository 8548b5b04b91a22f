// Clients see the mail server's own names. Each is decided as one of ours, and passed on in that mailbox's one spelling,
// so the server cannot open another mailbox than the one that was checked.

import { Decoder } from "../imap/index.js";
import type { MailboxName } from "../mailbox/names.js";
import { Namespace } from "../mailbox/namespace.js";
import type { Naming } from "../mailbox/naming.js";
import { decodeUtf7 } from "../mailbox/utf7.js";
import { DovecotNames } from "../servers/dovecot/index.js";

/** The names in one user's session. They are text: modified UTF-7 is the caller's concern. */
export interface ServerNames {
  readonly separator: string;
  /** Undefined if it is no name that a mailbox here can have. */
  resolve(written: string): MailboxName | undefined;
  nameOf(name: MailboxName): string | undefined;
  /** Whether it is a namespace's own level, such as `Public`, which is no mailbox. */
  isPrefix(written: string): boolean;
}

interface Prefix {
  readonly prefix: string;
  readonly separator: string;
}

/** RFC 2342: the user's own, other users', and shared. */
type Namespaces = readonly [Prefix[], Prefix[], Prefix[]];

export function parseNamespaces(text: string): Namespaces {
  const args = decoderOf(text);
  const one = (): Prefix[] => {
    const prefixes: Prefix[] = [];
    if (!args.take("(")) args.keyword("NIL");
    else {
      while (!args.take(")")) {
        const [prefix = "", separator = ""] = args.list("a namespace", () => args.astring("a prefix"));
        prefixes.push({ prefix: decodeUtf7(prefix) ?? prefix, separator });
        args.take(" ");
      }
    }
    args.take(" ");
    return prefixes;
  };
  return [one(), one(), one()];
}

export function decoderOf(text: string): Decoder {
  const args = new Decoder();
  args.reset(text, 0, text.length);
  return args;
}

export function namesOn(server: "cyrus" | "dovecot", site: Naming, user: string, namespaces: Namespaces): ServerNames {
  const all = namespaces.flat();
  const separator = all[0]?.separator ?? "/";
  const isPrefix = (written: string): boolean =>
    written === "" || all.some(({ prefix }) => prefix === written || prefix.startsWith(written + separator));
  return {
    separator,
    isPrefix,
    ...(server === "cyrus" ? cyrusNames : dovecotNames)(site, user, namespaces, separator),
  };
}

type Mapping = Pick<ServerNames, "resolve" | "nameOf">;

/** Cyrus names mailboxes as our own IMAP server does, under the options that its NAMESPACE shows. */
function cyrusNames(site: Naming, user: string, [, [others], [shared]]: Namespaces, separator: string): Mapping {
  const levelOf = (namespace: Prefix | undefined, otherwise: string): string =>
    namespace?.prefix.slice(0, -1) ?? otherwise;
  const config = {
    ...site.config,
    unixhierarchysep: separator === "/",
    altnamespace: shared ? shared.prefix !== "" : site.config.altnamespace,
    userprefix: levelOf(others, site.config.userprefix),
    sharedprefix: levelOf(shared, site.config.sharedprefix),
  };
  const namespace = new Namespace({ ...site, config }, { user, isAdmin: false });
  return {
    resolve: (written) => site.names.tryParse(namespace.resolve(written) ?? ""),
    nameOf: (name) => namespace.nameOf(name),
  };
}

/** Other users' mailboxes are `PREFIX/USER/PATH`. Their INBOX is both `PREFIX/USER` and `PREFIX/USER/INBOX`. */
function dovecotNames(
  site: Naming,
  user: string,
  [[own, ...more], others, shared]: Namespaces,
  separator: string,
): Mapping {
  const personal = own?.prefix ?? "";
  const prefixes = [...more, ...others, ...shared].map(({ prefix }) => prefix);
  const names = new DovecotNames(site, {
    separator,
    personal,
    public: shared[0]?.prefix,
    others: prefixes,
    unmanaged: [],
  });
  const theirs = others[0]?.prefix;
  const spellInbox = (path: string): string =>
    path.slice(0, 6).toUpperCase() === `INBOX${path.length > 5 ? separator : ""}` ? `INBOX${path.slice(5)}` : path;
  return {
    resolve(written) {
      if (names.holds({ store: "", path: written })) return names.nameOf({ store: "", path: written });
      if (!theirs || !written.startsWith(theirs)) return names.nameOf({ store: user, path: spellInbox(written) });
      const [level = "", ...below] = written.slice(theirs.length).split(separator);
      const [store, path] = [
        site.identifiers.user(level),
        below.length > 0 ? spellInbox(below.join(separator)) : "INBOX",
      ];
      return store && names.nameOf({ store, path: path === "INBOX" ? path : personal + path });
    },
    nameOf(name) {
      const place = names.serverNameOf(name);
      if (!place || place.store === "" || place.store === user) return place?.path;
      if (!theirs || place.store.includes(separator)) return undefined;
      return (
        theirs + place.store + separator + (place.path === "INBOX" ? place.path : place.path.slice(personal.length))
      );
    },
  };
}
