// In Dovecot the highest class of entries that matches replaces the lower ones. Within the highest, group-override,
// grants add up and negative entries subtract, as in RFC 4314. So every identifier becomes one of a user's acl_groups.
import { Acl, type Entry } from "../../mailbox/acl.js";
import { GROUP, type GroupsOfUser, groupName, isGroup, isUser } from "../../mailbox/groups.js";
import {
  ANONYMOUS,
  ANYONE,
  type Identifier,
  isNegative,
  negativeOf,
  positiveOf,
  signedLike,
} from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import { ANNOTATE, type Rights, STANDARD_RIGHTS } from "../../mailbox/rights.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { RawAcl } from "../contract.js";

export const DOVECOT_RIGHTS = STANDARD_RIGHTS & ~ANNOTATE;

const OVERRIDE = "!$";

/** Every user matches it, and it sorts first. So with it, even empty, no lower class counts: not the owner's default. */
export const MARKER = OVERRIDE + ANYONE;

/** Dovecot takes 8 KB for a userdb's whole reply. */
const LONGEST_LIST = 7000;

/** Leaves no comma, space or quote, and no "%", which Dovecot would expand. */
function escaped(name: string): string {
  return name.replace(/[^\w.@-]/gu, (text) => Buffer.from(text).toString("hex").replace(/../g, "~$&"));
}

function unescaped(text: string): string {
  return text.replace(/(~[\da-f]{2})+/g, (bytes) => Buffer.from(bytes.replaceAll("~", ""), "hex").toString());
}

/** Dovecot has no domain boundary, so where the site has one, groups and `anyone` carry the domain. */
function groupFor({ config }: Naming, identifier: string, domain: string): string {
  const bounded = config.virtdomains && !config.crossdomains;
  if (identifier === ANYONE) return bounded ? `d:${domain || config.defaultdomain}` : ANYONE;
  if (!isGroup(identifier)) return `u:${escaped(identifier)}`;
  return `g:${escaped(groupName(identifier))}${bounded && domain ? `/${domain}` : ""}`;
}

/** The value of a user's `acl_groups`. */
export function aclGroupsOf(site: Naming, { user, domain, groups }: GroupsOfUser): string {
  const listOf = (identifiers: readonly string[]): string =>
    [...new Set([ANYONE, ...[ANYONE, user, ...identifiers].map((each) => groupFor(site, each, domain))])].join(",");
  const list = listOf(groups);
  if (list.length <= LONGEST_LIST) return list;
  const targets = Object.values(site.config.sync).filter(({ server }) => server === "dovecot");
  if (targets.length > 0 && targets.every((target) => target.groups === "expand")) return listOf([]);
  const mend = 'Set groups = "expand" for every Dovecot under [sync].';
  throw new MailrightsError("limit", `${user} is in more groups than Dovecot can be told of. ${mend}`);
}

export function encode(site: Naming, acl: Acl, { domain }: MailboxName): RawAcl {
  const raw = new Map([[MARKER, 0]]);
  for (const { identifier, rights } of acl.entries) {
    // Nothing grants what is denied to anyone, and doveadm could not show the marker beside such an entry.
    if (identifier === `-${ANYONE}`) continue;
    raw.set(signOf(identifier) + OVERRIDE + groupFor(site, positiveOf(identifier), domain), rights);
  }
  return raw;
}

/** Whether the entries are ours, or a copy of ours. A new mailbox is given no copy of an empty marker. */
export function isEncoded(raw: RawAcl): boolean {
  return [...raw.keys()].some((identifier) => /^-?!\$(anyone$|[dgu]:)/.test(identifier));
}

/** A mail client writes `bob` beside our `!$u:bob`. That is the later word on bob. */
export function decode(site: Naming, raw: RawAcl, name: MailboxName): { acl: Acl; foreign: string[] } {
  const entries = new Map<Identifier, Rights>();
  const foreign: string[] = [];
  for (const [written, rights] of raw) {
    const who = identifierOf(site, positiveOf(written), name);
    const identifier = who && signedLike(written, who);
    if (identifier === undefined) {
      if (rights) foreign.push(written);
    } else if (!isOverride(written) || !entries.has(identifier)) {
      entries.set(identifier, rights);
    }
  }
  return { acl: Acl.of(Array.from(entries, ([identifier, rights]) => ({ identifier, rights }))), foreign };
}

/** Under Dovecot's own reading an entry also takes away what lower classes give, and an owner starts with all. */
export function original(site: Naming, raw: RawAcl, name: MailboxName): Acl {
  const { acl } = decode(site, raw, name);
  if (isEncoded(raw)) return acl;
  const given = [...raw].flatMap(([written, rights]) => {
    const identifier = isNegative(written) ? undefined : identifierOf(site, written, name);
    if (identifier === undefined) return [];
    return [
      { identifier, rights, rank: isOverride(written) ? 3 : isUser(identifier) ? 2 : isGroup(identifier) ? 1 : 0 },
    ];
  });
  const taken = given.map(({ identifier, rights, rank }): Entry => {
    const lower = given.reduce((all, each) => (each.rank < rank ? all | each.rights : all), 0);
    return { identifier: negativeOf(identifier), rights: lower & ~rights };
  });
  const { owner } = name;
  const byDefault = owner !== undefined && !given.some(({ identifier }) => identifier === owner);
  return Acl.of([...(byDefault ? [{ identifier: owner, rights: STANDARD_RIGHTS }] : []), ...acl.entries, ...taken]);
}

function identifierOf(site: Naming, written: string, { owner, domain }: MailboxName): Identifier | undefined {
  const { identifiers } = site;
  if (written === ANYONE) return ANYONE;
  if (written === "owner") return owner;
  if (written.startsWith("$")) return identifiers.spell(GROUP + written.slice(1));
  if (!written.startsWith(OVERRIDE)) {
    return written === "authenticated" || written === ANONYMOUS ? undefined : identifiers.user(written, domain);
  }
  const group = written.slice(OVERRIDE.length);
  const [, kind, name = ""] = /^([ug]):([^/]+)/.exec(group) ?? [];
  const identifier = kind ? identifiers.spell((kind === "g" ? GROUP : "") + unescaped(name)) : ANYONE;
  return identifier !== undefined && groupFor(site, identifier, domain) === group ? identifier : undefined;
}

const signOf = (identifier: string): string => (isNegative(identifier) ? "-" : "");

const isOverride = (written: string): boolean => positiveOf(written).startsWith(OVERRIDE);
