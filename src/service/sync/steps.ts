import { Acl } from "../../mailbox/acl.js";
import { asSpelt, isNegative } from "../../mailbox/identifier.js";
import type { Rights } from "../../mailbox/rights.js";
import { rawOf } from "../../servers/index.js";

/** Takes our own identifiers, as `rawOf` gave them. */
export function aclOf(raw: Iterable<readonly [string, Rights]>): Acl {
  return Acl.of(Array.from(raw, ([identifier, rights]) => ({ identifier: asSpelt(identifier), rights })));
}

/** The letters that an entry has in one ACL and not in the other, added to those of `also`. */
export function difference(a: Acl, b: Acl, also = Acl.EMPTY): Acl {
  if (a.text === b.text) return also;
  const raw = rawOf(a);
  for (const { identifier, rights } of b.entries) raw.set(identifier, (raw.get(identifier) ?? 0) ^ rights);
  return aclOf([...raw, ...rawOf(also)]);
}

/** For each identifier, without its sign: the rights that it loses a grant of, or gains a negative entry for. */
export function revocations(before: Acl, after: Acl): Map<string, Rights> {
  const revoked = new Map<string, Rights>();
  const now = rawOf(after);
  for (const { identifier, rights } of difference(before, after).entries) {
    const held = now.get(identifier) ?? 0;
    const [who, lost] = isNegative(identifier) ? [identifier.slice(1), rights & held] : [identifier, rights & ~held];
    if (lost) revoked.set(who, lost | (revoked.get(who) ?? 0));
  }
  return revoked;
}
