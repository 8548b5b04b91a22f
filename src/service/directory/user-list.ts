import { isUser } from "../../mailbox/groups.js";
import { sortPaced } from "../../runtime/pace.js";
import { type Actor, knownUsers, read, type Service } from "../access/index.js";

export interface ListedUser {
  readonly user: string;
  /** Whether the password file has a line for them. */
  readonly login: boolean;
  readonly inbox: boolean;
  /** Those of that line, and of `admins` and `proxyservers` where these name the user. */
  readonly roles: string[];
}

/** Everyone with a login here, an INBOX or a stored membership. No directory is asked. */
export async function listUsers(service: Service, actor: Actor): Promise<ListedUser[]> {
  return read(service, actor, async (access) => {
    const { authStates, logins, names, site } = access.service;
    access.requireSomewhere("GROUP_READ");
    const all = new Set([...knownUsers(access.service), ...[...site.memberships.members()].filter(isUser)]);
    const readable = await access.filter(all, (user) => access.canReadGroup(user));
    return (await sortPaced(readable, (user) => user)).map((user) => {
      const terms = logins.termsOf(user);
      const listed = [...authStates.listed].flatMap(([role, holders]) => (holders.includes(user) ? role : []));
      const inbox = site.mailboxes.get(names.inboxOf(user)?.name ?? "") !== undefined;
      return {
        user,
        login: terms !== undefined,
        inbox,
        roles: [...new Set([...listed, ...(terms?.attributes?.role ?? [])])],
      };
    });
  });
}
