import { parseEnd } from "../config/times.js";
import { NEVER, partsOf, showEnd } from "../mailbox/ends.js";
import { isNegative } from "../mailbox/identifier.js";
import type { MailboxName } from "../mailbox/names.js";
import { fromPlainLetters, plainLetters } from "../mailbox/rights.js";
import { Pace } from "../runtime/pace.js";
import { ALL, bareGroup, type Contents, quoted, type Scope, type WrittenEntry } from "./contents.js";
import { eachJsonItem, isRecord } from "./json-items.js";
import { entriesOf, hasEnds, type Listing } from "./listing.js";
import type { Pieces } from "./text.js";

const FORMAT = "mailrights";
/** Version 2 adds ends and a scope. A file that has neither is written as version 1, which more readers know. */
const VERSION = 2;

/** A JSON array with one fact a line. The last element is there so that every fact's line ends alike. */
export function* exportLines(listing: Listing): Generator<string> {
  const { defaultdomain, partial, only, mailboxes, members, subscriptions } = listing;
  const version = only || hasEnds(listing) ? VERSION : 1;
  const line = (fact: object): string => `${JSON.stringify(fact)},\n`;
  yield `[\n${line({ format: FORMAT, version, defaultdomain, partial: partial || undefined, only })}`;
  for (const [mailbox, acl] of mailboxes) {
    yield line({ mailbox });
    for (const entry of entriesOf(acl)) {
      for (const { rights, until } of partsOf(entry))
        yield line({ mailbox, identifier: entry.identifier, rights: plainLetters(rights), until: showEnd(until) });
    }
  }
  for (const [group, member, until] of members) yield line({ group, member, until });
  for (const [user, subscription] of subscriptions) yield line({ user, subscription });
  yield '{"end":true}\n]\n';
}

export async function readExport(contents: Contents, pieces: Pieces): Promise<void> {
  contents.kind = "export";
  contents.statesEnds = true;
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
  readonly #scope: Scope;
  readonly #acls = new Map<string, Gathered>();
  readonly #entries = new Map<string, WrittenEntry>();

  constructor(contents: Contents, header: unknown, line: number) {
    if (!isRecord(header) || header.format !== FORMAT || typeof header.version !== "number") {
      throw contents.fault(line, `an export starts with {"format":"${FORMAT}","version":1}. This does not.`);
    }
    if (header.version !== 1 && header.version !== VERSION) {
      throw contents.fault(
        line,
        `the export has version ${header.version}, and this mailrights reads up to ${VERSION}. Upgrade it.`,
      );
    }
    this.#contents = contents;
    this.#defaultdomain = typeof header.defaultdomain === "string" ? header.defaultdomain : undefined;
    const { config } = contents.site;
    if (config.virtdomains && this.#defaultdomain !== undefined && this.#defaultdomain !== config.defaultdomain) {
      const why = `Names without a domain were in it, and are in ${config.defaultdomain} here.`;
      contents.warnings.push({ what: this.#defaultdomain, why, line });
    }
    const { only, partial, format: _, version: __, defaultdomain: ___, ...unknown } = header;
    // A misspelt scope would let a prune reach the whole site.
    for (const key of Object.keys(unknown))
      throw contents.fault(line, `an export's first line has no key ${quoted(key)}.`);
    const isList = Array.isArray(only) && only.length > 0 && only.every((each) => typeof each === "string");
    if (only !== undefined && !isList) throw contents.fault(line, '"only" is a list, such as ["shared"].');
    this.#scope = isList
      ? contents.at(line, () => contents.site.scopeOf(only))
      : { mailbox: ALL, group: ALL, subscriber: ALL };
    contents.scope = partial ? { mailbox: ({ name }) => contents.mailboxes.has(name) } : this.#scope;
    contents.isByHand = isList;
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
      until: end = "never",
    } = fact as Record<string, string>;
    const until = shape.endsWith(",until") ? this.#contents.at(line, () => parseEnd(end)) : NEVER;
    const isMember = /^group,member(,until)?$/.test(shape);
    if (isMember ? !this.#scope.group : shape === "subscription,user" && !this.#scope.subscriber)
      throw this.#outside(line);
    if (shape === "mailbox") this.#aclOf(mailbox, line).declared = true;
    else if (/^identifier,mailbox,rights(,until)?$/.test(shape))
      this.#addEntry(mailbox, identifier, rights, until, line);
    else if (isMember) this.#contents.addOrSkipMember(bareGroup(group), member, line, until);
    else if (shape === "subscription,user") this.#addSubscription(user, subscription, line);
    else {
      const shapes = "{mailbox}, {mailbox, identifier, rights}, {group, member} or {user, subscription}";
      throw this.#contents.fault(
        line,
        `a line of an export has the keys ${shapes}, each with text. An entry and a member may have "until".`,
      );
    }
  }

  async finish(): Promise<void> {
    const pace = new Pace();
    for (const [written, { line, entries, declared }] of this.#acls) {
      // A slip in the name would otherwise put a negative entry on a mailbox of its own.
      if (!declared)
        throw this.#contents.fault(line, `there is no line {"mailbox":${quoted(written)}}. Mend the name, or add one.`);
      const name = this.#name(written, written, line);
      if (name && !this.#scope.mailbox?.(name)) throw this.#outside(line);
      if (name) this.#contents.addMailbox(name, entries, line);
      this.#acls.delete(written);
      if (pace.due(4)) await pace.rest();
    }
  }

  #outside(line: number): Error {
    return this.#contents.fault(
      line,
      'this is outside the file\'s scope. Remove it, or widen "only" in the first line.',
    );
  }

  #aclOf(mailbox: string, line: number): Gathered {
    const acl = this.#acls.get(mailbox) ?? { line, entries: [], declared: false };
    this.#acls.set(mailbox, acl);
    return acl;
  }

  #addEntry(mailbox: string, identifier: string, letters: string, until: number, line: number): void {
    if (until !== NEVER && isNegative(identifier)) throw this.#contents.fault(line, "a negative entry takes no end.");
    const acl = this.#aclOf(mailbox, line);
    if (acl.entries.some((entry) => entry.identifier === identifier && entry.until === until)) {
      throw this.#contents.fault(line, `${quoted(mailbox)} already has a line for ${quoted(identifier)}. Keep one.`);
    }
    const key = `${letters}\t${until}\t${identifier}`;
    const entry = this.#entries.get(key) ?? { identifier, rights: this.#rights(letters, line), until };
    this.#entries.set(key, entry);
    this.#contents.append(acl, entry, line);
  }

  #rights(letters: string, line: number): number {
    if (/^l?r?s?w?i?p?k?x?t?e?a?n?\d*$/.test(letters)) return fromPlainLetters(letters);
    return this.#contents.at(line, () => this.#contents.site.readRights(letters));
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
