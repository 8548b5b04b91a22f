import { andThen, type Eventually } from "../../src/runtime/eventually.js";
import type { Log } from "../../src/runtime/log.js";
import { Answers } from "../cache/answers.js";
import { Directory } from "../cache/directory.js";
import type { Mechanism, Trace } from "../contract.js";
import type { Libc } from "./libc.js";
import type { UnixSource } from "./source.js";

const LIFE_MS = 5000;
const DEADLINE_MS = 10_000;
const CACHE_SIZE = 100_000;
/** Half of Node's thread pool, so that a frozen source leaves threads for files and passwords. */
const THREADS = 2;

const NO_GID = 0xffff_ffff;
const NO_SUCH_GROUP = "mailrights-no-such-group";

export function fromNss(libc: Libc, spellUser: Mechanism["spellUser"], log: Log): UnixSource {
  const directory = new Directory({
    name: "NSS",
    deadline: DEADLINE_MS,
    concurrency: THREADS,
    uninterruptible: true,
    log,
  });
  const cached = <T>(kind: string, lookUp: (name: string, signal: AbortSignal) => Eventually<T>): Answers<T> =>
    new Answers(kind, directory, lookUp, { size: CACHE_SIZE, lifeOf: () => LIFE_MS, staleFor: () => 0 });

  async function lookUpUser(name: string, signal: AbortSignal, trace?: Trace) {
    const account = await libc.getpwnam(name);
    trace?.(account ? `getpwnam gives ${name} the primary gid ${account.gid}.` : `getpwnam finds no account ${name}.`);
    const gids = new Set(await libc.getgrouplist(account?.name ?? name, account?.gid ?? NO_GID));
    gids.delete(NO_GID);
    trace?.(`getgrouplist gives the gids: ${[...gids].join(", ") || "none"}.`);
    // getgrouplist cannot report that a source is down. A search that must go through every source can.
    await libc.getgrnam(NO_SUCH_GROUP);
    const groups: string[] = [];
    for (const gid of gids) {
      signal.throwIfAborted();
      const group = await libc.getgrgid(gid);
      trace?.(group ? `The gid ${gid} is ${group.name}.` : `The gid ${gid} has no name, so no entry can match it.`);
      if (group) groups.push(group.name);
    }
    return { record: { name, groups }, hasAccount: account !== undefined };
  }

  const users = cached("user", lookUpUser);
  const groups = cached("group", async (name) => {
    const group = await libc.getgrnam(name);
    if (!group) return undefined;
    // Users' groups are named through their gids, so a second name for a gid would match nobody.
    const canonical = (await libc.getgrgid(group.gid))?.name ?? group.name;
    const listed = group.members.map((member) => spellUser(member)).filter((user) => user !== undefined);
    return { name: canonical, members: { users: [...new Set(listed)], groups: [] } };
  });

  return {
    managedIn: "the system's group database",
    membersCaveat: "NSS does not list the users whose primary group this is.",
    user: (name) => andThen(users.get(name), ({ record }) => record),
    hasAccount: (name) => andThen(users.get(name), ({ hasAccount }) => hasAccount),
    group: (name) => andThen(groups.get(name), (group) => group?.name),
    members: (name) => andThen(groups.get(name), (group) => group?.members),
    async traceUser(name, trace) {
      directory.retryNow();
      return (await directory.ask(`user ${name}`, (signal) => lookUpUser(name, signal, trace))).record;
    },
    flush(user) {
      users.flush((name) => user === undefined || name === user);
      groups.flush();
    },
    close: () => directory.close(),
  };
}
