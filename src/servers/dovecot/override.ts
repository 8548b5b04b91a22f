// In Dovecot the highest class of entries that matches replaces the lower ones. Within the highest, group-override,
// grants add up and negative entries subtract, as in RFC 4314. So every identifier becomes one of a user's acl_groups.
import { Acl } from "../../mailbox/acl.js";
import { GROUP, type GroupsOfUser, groupName, isGroup } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, type Identifier, isNegative, positiveOf, signedLike } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import type { Rights } from "../../mailbox/rights.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Decoded, RawAcl, Steps } from "../contract.js";
import { Path, stepsBetween } from "../steps.js";
import { isUserName } from "./entries.js";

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

export function overrideFor(site: Naming, identifier: string, domain: string): string {
  return OVERRIDE + groupFor(site, identifier, domain);
}

/** The user whom one of our entries names, if it names one. */
export function userBehind(written: string): string | undefined {
  return written.startsWith(`${OVERRIDE}u:`) ? unescaped(written.slice(OVERRIDE.length + 2)) : undefined;
}

/** Each of `named` also gets an entry of the class that a mail client writes. It has no effect, but can be deleted. */
export function encode(site: Naming, acl: Acl, { domain }: MailboxName, named: readonly string[] = []): RawAcl {
  const raw = new Map([[MARKER, 0]]);
  for (const { identifier, rights } of acl.entries) {
    // Nothing grants what is denied to anyone, and doveadm could not show the marker beside such an entry.
    if (identifier === `-${ANYONE}`) continue;
    raw.set(signOf(identifier) + overrideFor(site, positiveOf(identifier), domain), rights);
    if (named.includes(identifier)) raw.set(identifier, rights);
  }
  return raw;
}

/** Whether the entries are ours, or a copy of ours. A new mailbox is given no copy of an empty marker. */
export function isEncoded(raw: RawAcl): boolean {
  return [...raw.keys()].some((identifier) => /^-?!\$(anyone$|[dgu]:)/.test(identifier));
}

/** The users who have an entry of the class that a mail client writes. */
export function namedIn(raw: RawAcl): string[] {
  return [...raw].flatMap(([written, rights]) => (rights && isUserName(written) ? written : []));
}

/** A mail client writes `bob` beside our `!$u:bob`. That is the later word on bob, and so is its deletion. */
export function decode(site: Naming, raw: RawAcl, name: MailboxName, named: readonly string[] = []): Decoded {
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
  for (const user of named) {
    const identifier = site.identifiers.user(user);
    if (identifier !== undefined && !raw.get(user)) entries.delete(identifier);
  }
  return { acl: Acl.of(Array.from(entries, ([identifier, rights]) => ({ identifier, rights }))), foreign };
}

/**
 * The first of our entries that matches a user replaces all that they had. So a first push begins with the narrowest,
 * the owner's, lends each what all are to have, and comes to the marker and to the old entries last.
 */
export function steps(site: Naming, current: RawAcl, wanted: RawAcl, { owner, domain }: MailboxName): Steps {
  if (current.has(MARKER)) return stepsBetween(current, wanted, isOneUser);
  const path = new Path(current);
  const everyone = overrideFor(site, ANYONE, domain);
  const own = owner === undefined ? undefined : overrideFor(site, owner, domain);
  const rank = (each: string): number =>
    isNegative(each)
      ? 0
      : each === own
        ? 1
        : each === MARKER
          ? 5
          : each === everyone
            ? 4
            : each.startsWith("!$g:")
              ? 3
              : 2;
  const common = wanted.get(everyone) ?? 0;
  // Any negative entry of ours would replace a user's own.
  for (const [identifier, rights] of current) {
    const user = identifier === "-owner" ? owner : isNegative(identifier) ? positiveOf(identifier) : undefined;
    if (user === undefined || !(user === owner || isUserName(user))) continue;
    const bar = `-${overrideFor(site, user, domain)}`;
    path.set(bar, rights | (wanted.get(bar) ?? 0));
  }
  for (const [identifier, rights] of [...wanted].sort(([a], [b]) => rank(a) - rank(b))) {
    const borrows = isOverride(identifier) && [1, 2].includes(rank(identifier));
    path.set(
      identifier,
      rights | (borrows ? common : isNegative(identifier) ? (path.entries.get(identifier) ?? 0) : 0),
    );
  }
  const rest = stepsBetween(path.entries, wanted, isOneUser);
  return { narrowing: [...path.steps, ...rest.narrowing], widening: rest.widening };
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

const isOneUser = (written: string): boolean => isUserName(written) || userBehind(written) !== undefined;

const signOf = (identifier: string): string => (isNegative(identifier) ? "-" : "");

const isOverride = (written: string): boolean => positiveOf(written).startsWith(OVERRIDE);
