import { Acl } from "../../mailbox/acl.js";
import { GROUP, groupName } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, asSpelt, type Identifier, positiveOf } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import { plainLetters, type Rights, STANDARD_RIGHTS } from "../../mailbox/rights.js";
import type { Decoded, MembersOf, RawAcl } from "../contract.js";
import { classOf, DOVECOT_RIGHTS } from "./entries.js";
import { DovecotAcl } from "./native-acl.js";

/**
 * Our entries for those of a mailbox that nobody has synced. They give each user just what Dovecot does, if its groups
 * have the members that ours have. Groups keep their entries, and users get what it takes to make up the difference.
 */
export async function original(
  site: Naming,
  raw: RawAcl,
  { owner }: MailboxName,
  membersOf: MembersOf,
): Promise<Decoded> {
  const { identifiers, config } = site;
  const foreign: string[] = [];
  const groups = new Set<Identifier>();
  const people = new Map<Identifier, Identifier[]>(owner === undefined ? [] : [[owner, []]]);
  const granted = new Map<string, Rights>();
  const known = [...raw].filter(([written, rights]) => {
    const name = positiveOf(written);
    const kind = classOf(name);
    if (kind === "anyone" || kind === "authenticated" || kind === "owner") return true;
    const isUser = kind === "user" || kind === "escaped";
    const who = isUser ? identifiers.user(name) : identifiers.spell(GROUP + name.replace(/^!?\$/, ""));
    // Dovecot compares names exactly, so another spelling of a user's gave them nothing.
    if (who === undefined || kind === "escaped" || (isUser && who !== name)) {
      if (rights) foreign.push(written);
      return false;
    }
    if (isUser) people.set(who, []);
    else groups.add(who);
    if (written === name) granted.set(who, rights);
    return true;
  });
  for (const group of groups) {
    for (const user of await membersOf(group)) people.set(user, [...(people.get(user) ?? []), group]);
  }
  const entries = known.map(([identifier, rights]) => ({ identifier, letters: plainLetters(rights) }));
  const dovecot = new DovecotAcl(entries, owner, identifiers);
  const there = (user: Identifier | undefined, within: readonly Identifier[]): Rights =>
    dovecot.rightsOf({ user, groups: within.map(groupName) });

  const common = there(undefined, []);
  const ours = new Map<string, Rights>([[ANYONE, common]]);
  if (config.allowanonymouslogin) ours.set(`-${ANONYMOUS}`, common & ~(raw.get(ANYONE) ?? 0));
  for (const group of groups) {
    ours.set(group, (granted.get(group) ?? 0) & there(undefined, [group]));
    const barred = (common | (raw.get(`-$${groupName(group)}`) ?? 0)) & ~there(undefined, [group]);
    const spares = [...people].some(([user, within]) => within.includes(group) && there(user, within) & barred);
    if (!spares) ours.set(`-${group}`, barred);
  }
  for (const [user, within] of people) {
    const sum = (sign: string): Rights => within.reduce((all, group) => all | (ours.get(sign + group) ?? 0), 0);
    const [exact, broad] = [there(user, within), (common | sum("")) & ~sum("-")];
    const own = user === owner ? exact : exact & ((granted.get(user) ?? 0) | ~broad);
    ours.set(user, user === owner && own === DOVECOT_RIGHTS ? STANDARD_RIGHTS : own);
    ours.set(`-${user}`, broad & ~exact);
  }
  return {
    acl: Acl.of(Array.from(ours, ([identifier, rights]) => ({ identifier: asSpelt(identifier), rights }))),
    foreign,
  };
}
