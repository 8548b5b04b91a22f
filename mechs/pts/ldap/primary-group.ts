import { AndFilter, EqualityFilter, type Filter } from "ldapts";
import type { Entry } from "./entry.js";

// A primary group lists no such member, and the member's memberOf leaves it out. Only a number joins the two:
// gidNumber (RFC 2307), or in Active Directory primaryGroupID, which is the last four bytes of the group's SID.

export const PRIMARY_OF_USER = ["gidNumber", "primaryGroupID", "objectSid"];
export const PRIMARY_OF_GROUP = ["gidNumber", "objectSid"];

const equal = (attribute: string, value: string | Buffer): Filter => new EqualityFilter({ attribute, value });

/** Finds the user's primary group. Undefined if the entry names none. */
export function primaryGroupFilter(user: Entry): Filter | undefined {
  const [rid] = user.values("primaryGroupID");
  if (rid !== undefined) {
    const [own] = user.bytes("objectSid");
    if (!own) throw new Error(`${user.dn} has a primaryGroupID, but ldap_bind_dn may not read its objectSid`);
    const sid = Buffer.from(own);
    sid.writeUInt32LE(Number(rid), sid.length - 4);
    return equal("objectSid", sid);
  }
  const [gid] = user.values("gidNumber");
  if (gid === undefined) return undefined;
  return new AndFilter({ filters: [equal("objectClass", "posixGroup"), equal("gidNumber", gid)] });
}

/** Finds the users whose primary group this is. */
export function primaryMembersFilter(group: Entry): Filter | undefined {
  const [sid] = group.bytes("objectSid");
  if (sid) return equal("primaryGroupID", String(sid.readUInt32LE(sid.length - 4)));
  const [gid] = group.values("gidNumber");
  return gid === undefined ? undefined : equal("gidNumber", gid);
}
