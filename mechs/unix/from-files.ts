import { badConfig } from "../../src/runtime/errors.js";
import { andThen, type Eventually } from "../../src/runtime/eventually.js";
import type { Log } from "../../src/runtime/log.js";
import { WatchedFile } from "../../src/runtime/watched-file.js";
import type { Mechanism, Members, UserRecord } from "../contract.js";
import { grouplessUsers } from "../groupless.js";
import { parseGroupFile, parsePasswdFile, type UnixAccount, type UnixGroup } from "./files.js";
import type { UnixSource } from "./source.js";

interface Index {
  readonly from: { readonly groups: readonly UnixGroup[]; readonly accounts: readonly UnixAccount[] };
  readonly primaryGids: ReadonlyMap<string, number>;
  readonly users: ReadonlyMap<string, UserRecord>;
  readonly members: ReadonlyMap<string, Members>;
}

const NO_ACCOUNTS: readonly UnixAccount[] = [];

export function fromFiles(
  paths: { group_file: string; passwd_file?: string | undefined },
  spellUser: Mechanism["spellUser"],
  log: Log,
): UnixSource {
  const groupFile = new WatchedFile(paths.group_file, groupFileParser(log), log);
  const passwdFile = paths.passwd_file ? new WatchedFile(paths.passwd_file, parsePasswdFile, log) : undefined;
  const groupless = grouplessUsers();
  let last: Index | undefined;

  function index(): Eventually<Index> {
    const groups = groupFile.settled();
    if (groups instanceof Promise) return groups.then(index);
    const accounts = passwdFile?.settled() ?? NO_ACCOUNTS;
    if (accounts instanceof Promise) return accounts.then(index);
    if (last?.from.groups !== groups || last.from.accounts !== accounts)
      last = indexOf({ groups, accounts }, spellUser);
    return last;
  }

  function flush(): void {
    groupFile.expire();
    passwdFile?.expire();
  }

  return {
    managedIn: paths.group_file,
    user: (name) => andThen(index(), ({ users }) => users.get(name) ?? groupless(name)),
    group: (name) => andThen(index(), ({ members }) => (members.has(name) ? name : undefined)),
    members: (name) => andThen(index(), ({ members }) => members.get(name)),
    hasAccount: passwdFile && ((name) => andThen(index(), ({ primaryGids }) => primaryGids.has(name))),
    async traceUser(name, trace) {
      flush();
      const { from, primaryGids, users } = await index();
      const gid = primaryGids.get(name);
      if (!passwdFile) trace("[unix] names no passwd_file, so nobody has a primary group.");
      else if (gid === undefined) trace(`${paths.passwd_file} has no account ${name}, so there is no primary group.`);
      else trace(`${paths.passwd_file} gives ${name} the primary gid ${gid}.`);
      const listing = from.groups.filter(({ members }) => members.some((member) => spellUser(member) === name));
      trace(`${paths.group_file} lists ${name} in ${listing.map((group) => group.name).join(", ") || "no group"}.`);
      return users.get(name) ?? groupless(name);
    },
    flush,
  };
}

/** A failed export leaves an empty file, which would lift every negative entry. Only a new site may have one. */
function groupFileParser(log: Log): (text: string, path: string) => UnixGroup[] {
  let first = true;
  return (text, path) => {
    if (text === "" && !first) {
      throw badConfig(`${path} is empty. If there are no groups, put a blank line in it.`);
    }
    if (text === "") log.warn({ file: path }, "the group file is empty, so nobody is in any group");
    first = false;
    return parseGroupFile(text, path);
  };
}

function indexOf(from: Index["from"], spellUser: Mechanism["spellUser"]): Index {
  const primaryGids = new Map<string, number>();
  // An account under the very name wins over one in another case, and then the first wins, as in getpwnam.
  for (const exact of [true, false]) {
    for (const { name, gid } of from.accounts) {
      const user = spellUser(name);
      if (user !== undefined && (user === name) === exact && !primaryGids.has(user)) primaryGids.set(user, gid);
    }
  }
  const byGid = new Map<number, Set<string>>();
  for (const [user, gid] of primaryGids) byGid.set(gid, (byGid.get(gid) ?? new Set<string>()).add(user));

  const usersIn = new Map<string, Set<string>>();
  const groupsOf = new Map<string, Set<string>>();
  for (const { name, gid, members } of from.groups) {
    const users = usersIn.get(name) ?? new Set();
    usersIn.set(name, users);
    for (const user of [...(byGid.get(gid) ?? []), ...members.map((member) => spellUser(member))]) {
      if (user === undefined) continue;
      users.add(user);
      groupsOf.set(user, (groupsOf.get(user) ?? new Set<string>()).add(name));
    }
  }
  return {
    from,
    primaryGids,
    users: new Map([...groupsOf].map(([name, groups]) => [name, { name, groups: [...groups] }])),
    members: new Map([...usersIn].map(([name, users]) => [name, { users: [...users], groups: [] }])),
  };
}
