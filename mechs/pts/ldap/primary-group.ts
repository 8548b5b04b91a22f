import { AndFilter, EqualityFilter, type Filter } from "ldapts";
import { type Entry, OddEntry } from "./entry.js";

// A primary group lists no such member, and the member's memberOf leaves it out. Only a number joins the two:
// gidNumber (RFC 2307), or in Active Directory primaryGroupID, which is the last four bytes of the group's SID.

export const PRIMARY_OF_USER = ["gidNumber", "primaryGroupID", "objectSid"];
export const PRIMARY_OF_GROUP = ["gidNumber", "objectSid"];

const equal = (attribute: string, value: string | Buffer): Filter => new EqualityFilter({ attribute, value });

/** Finds every group that can be someone's primary one. */
export const PRIMARY_GROUPS = "(|(objectClass=posixGroup)(objectClass=group))";

function primaryOf(user: Entry): Buffer | string | undefined {
  const [rid] = user.values("primaryGroupID");
  if (rid === undefined) return user.values("gidNumber")[0];
  const sid = user.bytes("objectSid");
  if (!sid) throw new OddEntry(`${user.dn} has a primaryGroupID, but ldap_bind_dn may not read its objectSid`);
  sid.writeUInt32LE(Number(rid) >>> 0, sid.length - 4);
  return sid;
}

/** Finds the user's primary group. Undefined if the entry names none. */
export function primaryGroupFilter(user: Entry): Filter | undefined {
  const number = primaryOf(user);
  if (typeof number !== "string") return number && equal("objectSid", number);
  return new AndFilter({ filters: [equal("objectClass", "posixGroup"), equal("gidNumber", number)] });
}

/** Equal for a user and their primary group. */
export function primaryKeyOfUser(user: Entry): string | undefined {
  return primaryOf(user)?.toString("hex");
}

export function primaryKeysOfGroup(group: Entry): string[] {
  const isPosix = group.values("objectClass").some((name) => name.toLowerCase() === "posixgroup");
  return [...(isPosix ? group.values("gidNumber") : []), group.bytes("objectSid")?.toString("hex") ?? []].flat();
}

/** Finds the users whose primary group this is. */
export function primaryMembersFilter(group: Entry): Filter | undefined {
  const sid = group.bytes("objectSid");
  if (sid) return equal("primaryGroupID", String(sid.readUInt32LE(sid.length - 4)));
  const [gid] = group.values("gidNumber");
  return gid === undefined ? undefined : equal("gidNumber", gid);
}
