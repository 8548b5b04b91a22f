import type { MailboxName } from "../mailbox/names.js";
import { fromPlainLetters, plainLetters } from "../mailbox/rights.js";
import { Pace } from "../runtime/pace.js";
import { ALL, bareGroup, type Contents, quoted, type WrittenEntry } from "./contents.js";
import { eachJsonItem, isRecord } from "./json-items.js";
import { entriesOf, type Listing } from "./listing.js";
import type { Pieces } from "./text.js";

const FORMAT = "mailrights";
const VERSION = 1;

/** A JSON array with one fact a line. The last element is there so that every fact's line ends alike. */
export function* exportLines({
  defaultdomain,
  partial,
  mailboxes,
  members,
  subscriptions,
}: Listing): Generator<string> {
  const line = (fact: object): string => `${JSON.stringify(fact)},\n`;
  yield `[\n${line({ format: FORMAT, version: VERSION, defaultdomain, partial: partial || undefined })}`;
  for (const [mailbox, acl] of mailboxes) {
    yield line({ mailbox });
    for (const { identifier, rights } of entriesOf(acl))
      yield line({ mailbox, identifier, rights: plainLetters(rights) });
  }
  for (const [group, member] of members) yield line({ group, member });
  for (const [user, subscription] of subscriptions) yield line({ user, subscription });
  yield '{"end":true}\n]\n';
}

export async function readExport(contents: Contents, pieces: Pieces): Promise<void> {
  contents.kind = "export";
  let reader: FactReader | undefined;
  await eachJsonItem(contents, pieces, "[]", (item, line) => {
    if (reader) reader.read(item, line);
    else reader = new FactReader(contents, item, line);
  });
  await (reader ?? new FactReader(contents, undefined, 1)).finish();
}

interface Gathered {
  readonly line: number;
  entries: readonly WrittenEntry[];
  /** The mailbox has a line of its own. */
  declared: boolean;
}

class FactReader {
  readonly #contents: Contents;
  /** The exporting site's, if it had `virtdomains`. */
  readonly #defaultdomain: string | undefined;
  readonly #acls = new Map<string, Gathered>();
  readonly #entries = new Map<string, WrittenEntry>();

  constructor(contents: Contents, header: unknown, line: number) {
    if (!isRecord(header) || header.format !== FORMAT || typeof header.version !== "number") {
      throw contents.fault(line, `an export starts with {"format":"${FORMAT}","version":${VERSION}}. This does not.`);
    }
    if (header.version !== VERSION) {
      throw contents.fault(
        line,
        `the export has version ${header.version}, and this mailrights reads ${VERSION}. Upgrade it.`,
      );
    }
    this.#contents = contents;
    this.#defaultdomain = typeof header.defaultdomain === "string" ? header.defaultdomain : undefined;
    const { config } = contents.site;
    if (config.virtdomains && this.#defaultdomain !== undefined && this.#defaultdomain !== config.defaultdomain) {
      const why = `Names without a domain were in it, and are in ${config.defaultdomain} here.`;
      contents.warnings.push({ what: this.#defaultdomain, why, line });
    }
    contents.scope = header.partial
      ? { mailbox: ({ name }) => contents.mailboxes.has(name) }
      : { mailbox: ALL, group: ALL, subscriber: ALL };
  }

  read(item: unknown, line: number): void {
    const fact = isRecord(item) ? item : {};
    const keys = Object.keys(fact).sort().join();
    if (keys === "end") return;
    const shape = Object.values(fact).every((value) => typeof value === "string") ? keys : "";
    const {
      mailbox = "",
      identifier = "",
      rights = "",
      group = "",
      member = "",
      user = "",
      subscription = "",
    } = fact as Record<string, string>;
    if (shape === "mailbox") this.#aclOf(mailbox, line).declared = true;
    else if (shape === "identifier,mailbox,rights") this.#addEntry(mailbox, identifier, rights, line);
    else if (shape === "group,member") this.#contents.addOrSkipMember(bareGroup(group), member, line);
    else if (shape === "subscription,user") this.#addSubscription(user, subscription, line);
    else {
      const shapes = "{mailbox}, {mailbox, identifier, rights}, {group, member} or {user, subscription}";
      throw this.#contents.fault(line, `a line of an export has the keys ${shapes}, each with text.`);
    }
  }

  async finish(): Promise<void> {
    const pace = new Pace();
    for (const [written, { line, entries, declared }] of this.#acls) {
      // A slip in the name would otherwise put a negative entry on a mailbox of its own.
      if (!declared)
        throw this.#contents.fault(line, `there is no line {"mailbox":${quoted(written)}}. Mend the name, or add one.`);
      const name = this.#name(written, written, line);
      if (name) this.#contents.addMailbox(name, entries, line);
      this.#acls.delete(written);
      if (pace.due(4)) await pace.rest();
    }
  }

  #aclOf(mailbox: string, line: number): Gathered {
    const acl = this.#acls.get(mailbox) ?? { line, entries: [], declared: false };
    this.#acls.set(mailbox, acl);
    return acl;
  }

  #addEntry(mailbox: string, identifier: string, letters: string, line: number): void {
    const acl = this.#aclOf(mailbox, line);
    if (acl.entries.some((entry) => entry.identifier === identifier)) {
      throw this.#contents.fault(line, `${quoted(mailbox)} already has a line for ${quoted(identifier)}. Keep one.`);
    }
    const key = `${letters}\t${identifier}`;
    const entry = this.#entries.get(key) ?? { identifier, rights: this.#rights(letters, line) };
    this.#entries.set(key, entry);
    this.#contents.append(acl, entry, line);
  }

  #rights(letters: string, line: number): number {
    if (/^[lrswipkxtean\d]*$/.test(letters)) return fromPlainLetters(letters);
    throw this.#contents.fault(line, `${quoted(letters)}: an export's rights are digits and the letters lrswipkxtean.`);
  }

  #addSubscription(written: string, mailbox: string, line: number): void {
    const what = `${written}'s subscription to ${mailbox}`;
    const user =
      this.#contents.site.identifiers.user(written) ??
      this.#contents.skip(what, "No user here can have this name.", line);
    const name = user === undefined ? undefined : this.#name(mailbox, what, line);
    if (user && name) this.#contents.addSubscription(user, name.name);
  }

  #name(written: string, what: string, line: number): MailboxName | undefined {
    const at = this.#defaultdomain === undefined ? -1 : written.lastIndexOf("@");
    const domain = at < 0 ? "" : written.slice(at + 1);
    const path = at < 0 ? written : written.slice(0, at);
    return this.#contents.name(domain === this.#defaultdomain ? "" : domain, path, what, line);
  }
}
