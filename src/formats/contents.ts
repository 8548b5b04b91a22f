import { type Entry, MAX_ENTRIES } from "../mailbox/acl.js";
import { grantOf, NEVER } from "../mailbox/ends.js";
import { GROUP, groupName, isGroup, isUser } from "../mailbox/groups.js";
import { type Identifier, isNegative, positiveOf } from "../mailbox/identifier.js";
import type { MailboxName } from "../mailbox/names.js";
import type { Naming } from "../mailbox/naming.js";
import type { Rights } from "../mailbox/rights.js";
import { invalid, type MailrightsError, messageOf } from "../runtime/errors.js";

export type SourceKind = "cyrus-dump" | "export" | "grants-csv" | "members-csv" | "group-file" | "imap";

/** How the site that is imported into spells things. */
export interface Spelling extends Naming {
  /** An identifier without `group:` may name a group. */
  readonly bareGroups: boolean;
  /** Reads rights as a person writes them. */
  readRights(written: string): Rights;
  hasMailbox(name: string): boolean;
  /** What an export's `only` covers. */
  scopeOf(only: readonly string[]): Scope;
}

/** A remark on one thing in the source. */
export interface Note {
  readonly what: string;
  readonly why: string;
  readonly line?: number | undefined;
}

/** An entry as a source spells it. */
export interface WrittenEntry {
  readonly identifier: string;
  readonly rights: Rights;
  readonly until?: number | undefined;
}

export interface IncomingMailbox {
  readonly domain: string;
  readonly path: string;
  /** One without rights removes the entry. */
  entries: readonly Entry[];
}

/** Where a source is complete, so that what it lacks may be pruned. */
export interface Scope {
  readonly mailbox?: (name: MailboxName) => boolean;
  readonly group?: (group: string) => boolean;
  readonly subscriber?: (user: string) => boolean;
}

export const ALL = (): boolean => true;

/** What a source holds, in the site's spelling. Readers fill it, and nothing in the site changes until it is whole. */
export class Contents {
  readonly site: Spelling;
  /** The file's name, or the server's URL without a password. */
  readonly source: string;
  kind: SourceKind = "imap";
  scope: Scope = {};
  /** The source has a place for ends, so what has none there has none. Any other leaves the site's ends as they are. */
  statesEnds = false;
  /** A person wrote or edited it, so a name in it may be a slip. */
  isByHand = false;
  readonly mailboxes = new Map<string, IncomingMailbox>();
  /** Members by group, which is named without `group:`. */
  readonly groups = new Map<string, Set<string>>();
  readonly subscriptions = new Map<string, Set<string>>();
  /** Everyone that an entry is about, and how the source wrote them. */
  readonly subjects = new Map<Identifier, string>();
  /** Mailboxes that were skipped, which the source does not lack. */
  readonly spared = new Set<string>();

  readonly skipped: Note[] = [];
  readonly warnings: Note[] = [];
  readonly #memberEnds = new Map<string, number>();
  readonly #entries = new Map<string, Entry>();

  constructor(site: Spelling, source: string) {
    this.site = site;
    this.source = source;
  }

  fault(line: number | undefined, message: string): MailrightsError {
    return invalid(`${this.source}${line ? `:${line}` : ""}: ${message}`);
  }

  clash(name: string, line?: number): MailrightsError {
    return this.fault(line, `two mailboxes would both be ${name} here. Check username_tolower and defaultdomain.`);
  }

  /** Reports whatever `read` throws against a line. */
  at<T>(line: number | undefined, read: () => T): T {
    try {
      return read();
    } catch (error) {
      throw this.fault(line, messageOf(error));
    }
  }

  skip(what: string, why: string, line?: number): undefined {
    this.skipped.push({ what, why, line });
  }

  /** The name here of a mailbox in a domain ("" for the default one). One that can have none is reported. */
  name(domain: string, path: string, what: string, line?: number): MailboxName | undefined {
    const { config, names } = this.site;
    if (domain !== "" && !config.virtdomains)
      return this.skip(what, "It is in a domain, and virtdomains is off.", line);
    try {
      return names.parse(names.join(domain, path));
    } catch (error) {
      return this.skip(what, messageOf(error), line);
    }
  }

  /** Undefined if nobody here can have the identifier. A large site repeats few entries, so they are shared. */
  entry(written: string, rights: Rights, until = NEVER): Entry | undefined {
    const key = `${rights} ${until} ${written}`;
    let entry = this.#entries.get(key);
    if (entry) return entry;
    const { identifiers, bareGroups } = this.site;
    const identifier =
      identifiers.spell(written) ?? (bareGroups ? identifiers.spell(written.replace(/^-?/, `$&${GROUP}`)) : undefined);
    if (identifier === undefined) return undefined;
    entry = { identifier, ...grantOf([{ rights, until }]) };
    this.#entries.set(key, entry);

    this.subjects.set(positiveOf(identifier), positiveOf(written));
    return entry;
  }

  /** Takes a mailbox with its whole ACL. Without one of its negative entries it would give more than it did. */
  addMailbox({ name, domain, path }: MailboxName, written: readonly WrittenEntry[], line?: number): boolean {
    if (this.mailboxes.has(name) || this.spared.has(name)) throw this.clash(name, line);
    if (written.length > MAX_ENTRIES) throw this.fault(line, `${name} has more than ${MAX_ENTRIES} entries.`);
    const entries = written.map(({ identifier, rights, until }) => this.entry(identifier, rights, until));
    const lost = written.filter((_, i) => entries[i] === undefined).map(({ identifier }) => identifier);
    const barred = lost.find(isNegative);
    if (barred !== undefined) {
      this.spare(name, unbarred(barred), line);
      return false;
    }
    for (const each of lost) this.skip(`${name} ${each}`, "No user or group here can have this name.", line);
    const kept = lost.length > 0 ? entries.filter((entry) => entry !== undefined) : (entries as Entry[]);
    this.mailboxes.set(name, { domain, path, entries: kept });
    return true;
  }

  /** For a source that gives entries one at a time. An array that grew by `push` would keep room for many more. */
  append<E extends WrittenEntry>(mailbox: { entries: readonly E[] }, entry: E, line: number): void {
    if (mailbox.entries.length === MAX_ENTRIES) throw this.fault(line, `an ACL holds at most ${MAX_ENTRIES} entries.`);
    mailbox.entries = mailbox.entries.concat(entry);
  }

  /** Skips a mailbox, and leaves the site's own of that name as it is. */
  spare(name: string, why: string, line?: number): void {
    this.spared.add(name);
    this.skip(name, why, line);
  }

  /** The group is named without `group:`. False if either name is not one that a group or its member can have. */
  addMember(writtenGroup: string, writtenMember: string, until = NEVER): boolean {
    const { identifiers } = this.site;
    const [group, member] = [identifiers.group(writtenGroup), identifiers.spell(writtenMember)];
    if (!group || !member || isNegative(member) || !(isUser(member) || isGroup(member))) return false;
    // Of two rows, the longer holds.
    const end = this.groups.get(group)?.has(member) ? Math.max(until, this.endOf(group, member)) : until;
    if (end === NEVER) this.#memberEnds.delete(`${group}\n${member}`);
    else this.#memberEnds.set(`${group}\n${member}`, end);
    addTo(this.groups, group, member);
    return true;
  }

  endOf(group: string, member: string): number {
    return this.#memberEnds.get(`${group}\n${member}`) ?? NEVER;
  }

  /** For a source that a program wrote, where an unfit name is no slip to be mended. */
  addOrSkipMember(group: string, member: string, line?: number, until = NEVER): void {
    if (this.addMember(group, member, until)) return;
    this.skip(`${GROUP}${group} ${member}`, "The group or the member cannot have this name here.", line);
  }

  addSubscription(user: string, mailbox: string): void {
    addTo(this.subscriptions, user, mailbox);
  }
}

function addTo(sets: Map<string, Set<string>>, key: string, item: string): void {
  sets.set(key, (sets.get(key) ?? new Set<string>()).add(item));
}

/** Text from a source, cut short for a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

/** Where only a group can stand, `group:` may be left out. */
export function bareGroup(written: string): string {
  return isGroup(written.toLowerCase()) ? groupName(written) : written;
}

/** Why a mailbox is skipped whole. */
export function unbarred(identifier: string): string {
  return `Its entry ${identifier} takes rights away, and nobody here can have that name. Mend the entry, and import again.`;
}
