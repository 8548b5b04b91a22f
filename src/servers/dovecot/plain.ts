// Entries that Dovecot reads with no help from us. A user's entry replaces `anyone`'s, so it holds their exact rights.
// An owner has all rights, less her negative entry: 2.4's SETACL would force `a` into a grant to her.
import { Acl, type Entry } from "../../mailbox/acl.js";
import { GROUP, isGroup } from "../../mailbox/groups.js";
import { ANYONE, type Identifier, isNegative, negativeOf, positiveOf, signedLike } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import type { Rights } from "../../mailbox/rights.js";
import { compareText } from "../../runtime/pace.js";
import { type RawAcl, rawOf, type Step, type Steps } from "../contract.js";
import { Path } from "../steps.js";
import { DOVECOT_RIGHTS as ALL, classOf, isUserName } from "./entries.js";
import { isEncoded, overrideFor, userBehind } from "./override.js";

/**
 * Takes an ACL that names no group. `account` is the sync's own name there. `unnamed` hears of each user whom no
 * entry can name: they get no more than all do, and all get no more than they may have.
 */
export function encode(acl: Acl, { owner }: MailboxName, account: string, unnamed: (user: string) => void): RawAcl {
  const entries = rawOf(acl);
  const of = (identifier: string): Rights => entries.get(identifier) ?? 0;
  const exact = (user: string): Rights => (of(ANYONE) | of(user)) & ~(of(`-${ANYONE}`) | of(`-${user}`)) & ALL;
  const canName = (user: string): boolean => isUserName(user) && user !== account;
  const users = new Set([...entries.keys()].map(positiveOf).filter((each) => each !== ANYONE && each !== owner));
  let common = exact(ANYONE);
  for (const user of users) {
    if (canName(user)) continue;
    users.delete(user);
    if (exact(user) !== exact(ANYONE)) unnamed(user);
    if (user !== account) common &= exact(user);
  }
  const raw = new Map<string, Rights>(common ? [[ANYONE, common]] : []);
  for (const user of users) {
    // An entry that gives no more than `anyone` stays, so that whoever made it finds it again.
    if (exact(user) === common && !(common && entries.has(user))) continue;
    if (exact(user)) raw.set(user, exact(user));
    else raw.set(`-${user}`, ALL);
  }
  if (owner !== undefined && exact(owner) !== ALL)
    raw.set(canName(owner) ? `-${owner}` : "-owner", ALL & ~exact(owner));
  return raw;
}

/** What each entry does to the one whom it names. A bare name is in the default domain, as Dovecot has it. */
export function decode({ identifiers }: Naming, raw: RawAcl, { owner }: MailboxName): { acl: Acl; foreign: string[] } {
  const foreign: string[] = [];
  const given = new Map<string, Rights>();
  const holders = new Set<Identifier>(owner === undefined ? [] : [owner]);
  for (const [written, rights] of raw) {
    const name = positiveOf(written);
    const kind = classOf(name);
    const who =
      kind === "owner" ? owner : kind === "group" ? identifiers.spell(GROUP + name.slice(1)) : identifiers.spell(name);
    if (
      who === undefined ||
      !["anyone", "owner", "group", "user"].includes(kind) ||
      (kind === "user" && (isGroup(who) || who === ANYONE))
    ) {
      if (rights) foreign.push(written);
      continue;
    }
    holders.add(who);
    given.set(signedLike(written, who), rights);
  }
  const common = given.get(ANYONE) ?? 0;
  const entries = [...holders].flatMap((identifier): Entry[] => {
    const [granted, denied = 0] = [given.get(identifier), given.get(`-${identifier}`)];
    const isClass = identifier === ANYONE || isGroup(identifier);
    const rights = (granted ?? (identifier === owner ? ALL : 0)) & ~denied;
    const replaces = granted !== undefined || identifier === owner;
    return [
      { identifier, rights: isClass ? (granted ?? 0) : rights },
      { identifier: negativeOf(identifier), rights: isClass ? denied : common & (replaces ? ~rights : denied) },
    ];
  });
  return { acl: Acl.of(entries), foreign };
}

/**
 * The way from any ACL there to a plain one. After each step a user has no right that they have neither before nor in
 * the end, and all that they have in both. Users are settled first, so what is then done to the broader entries does
 * not reach them. A negative entry goes only after the grants that it may be holding back.
 */
export function steps(site: Naming, current: RawAcl, wanted: RawAcl, name: MailboxName): Steps {
  const path = new Path(current);
  const drop = (matches: (identifier: string) => boolean): void => {
    const needless = [...path.entries.keys()].filter((each) => !wanted.has(each) && matches(positiveOf(each)));
    // Of a user's groups, the first by name is the one that replaces the broader entries, so it goes last.
    needless.sort((a, b) => orderOf(a) - orderOf(b) || compareText(b, a));
    for (const each of needless) path.set(each, undefined);
  };
  for (const [identifier, rights] of wanted) if (identifier !== ANYONE) path.set(identifier, rights);
  const common = wanted.get(ANYONE);
  // A broad negative entry may be all that holds back someone's old grant.
  if ([...current.keys()].some((each) => isNegative(each) && classOf(positiveOf(each)) !== "user")) {
    for (const user of current.keys()) {
      if (!isUserName(user) || user === name.owner || wanted.has(user) || wanted.has(`-${user}`)) continue;
      if (common) path.set(user, common);
      else path.set(`-${user}`, ALL);
    }
  }
  path.set(ANYONE, common);
  // Otherwise someone in two groups would be left with the rights of one.
  const groups = [...current.keys()].filter((each) => classOf(each) === "group" && !isNegative(each));
  if (common && groups.length > 1) for (const group of groups) path.set(group, (current.get(group) ?? 0) | common);
  drop((each) => classOf(each) !== "override");
  if (isEncoded(current)) leaveOverrides(site, path, wanted, name);
  drop(() => true);
  const revoked = new Set<string>();
  for (const { identifier, before, after } of path.steps) {
    const had = before ?? (isNegative(identifier) || identifier === ANYONE ? 0 : (current.get(ANYONE) ?? 0));
    if (isNegative(identifier) ? (after ?? 0) & ~had : had & ~(after ?? 0)) revoked.add(positiveOf(identifier));
  }
  // One user's entries do not bear on another's, so where only those change, whoever loses a right can come first.
  const onlyUsers = path.steps.every(({ identifier }) => classOf(positiveOf(identifier)) === "user");
  const isUrgent = ({ identifier }: Step): boolean =>
    onlyUsers ? revoked.has(positiveOf(identifier)) : revoked.size > 0;
  return { narrowing: path.steps.filter(isUrgent), widening: path.steps.filter((step) => !isUrgent(step)) };
}

const BROADEST_FIRST = ["anyone", "authenticated", "group", "owner", "escaped", "user", "override"];

/** An entry that goes uncovers the broader ones, so those go before it. */
function orderOf(identifier: string): number {
  return BROADEST_FIRST.indexOf(classOf(positiveOf(identifier))) + (isNegative(identifier) ? BROADEST_FIRST.length : 0);
}

/** Our overrides hide the plain entries, and add up. So each user gets one that is exact, and loses that one last. */
function leaveOverrides(site: Naming, path: Path, wanted: RawAcl, name: MailboxName): void {
  const { owner } = name;
  const overrides = [...path.entries.keys()].filter((each) => classOf(positiveOf(each)) === "override");
  const users = new Set<string>([
    ...(owner === undefined ? [] : [owner]),
    ...overrides.flatMap((each) => userBehind(positiveOf(each)) ?? []),
    ...[...wanted.keys()].map(positiveOf).filter((each) => classOf(each) === "user"),
  ]);
  const broad = overrides.filter((each) => userBehind(positiveOf(each)) === undefined);
  const own = (user: string): string => overrideFor(site, user, name.domain);
  for (const user of users) {
    const barred = wanted.get(`-${user}`) ?? (user === owner ? wanted.get("-owner") : 0) ?? 0;
    const rights = (wanted.get(user) ?? (user === owner ? ALL : (wanted.get(ANYONE) ?? 0))) & ~barred;
    if ((broad.some(isNegative) || path.entries.has(`-${own(user)}`)) && rights !== ALL)
      path.set(`-${own(user)}`, ALL & ~rights);
    if (rights) path.set(own(user), rights);
    else if (path.entries.has(own(user))) path.set(`-${own(user)}`, ALL);
  }
  const isGroupGrant = (each: string): boolean => each.startsWith("!$g:");
  for (const each of broad.filter(isGroupGrant)) path.set(each, undefined);
  for (const each of broad.filter(isNegative)) path.set(each, undefined);
  for (const each of broad) path.set(each, undefined);
}
