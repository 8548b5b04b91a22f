import { aclGroupsOf } from "../../servers/dovecot/index.js";
import type { Actor, Service } from "../access/index.js";
import { wholeGroupsOf } from "../directory/index.js";

/** The value of a user's `acl_groups`, for Dovecot's userdb. Undefined for a name that nobody can have. */
export async function dovecotGroupsOf(service: Service, actor: Actor, written: string): Promise<string | undefined> {
  const groups = await wholeGroupsOf(service, actor, written);
  return groups && aclGroupsOf(service, groups);
}
