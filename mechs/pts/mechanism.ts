import type { Config } from "../../src/config/schema.js";
import { andThen } from "../../src/runtime/eventually.js";
import type { Log } from "../../src/runtime/log.js";
import { Answers } from "../cache/answers.js";
import { Directory } from "../cache/directory.js";
import type { Mechanism, Trace, UserRecord } from "../contract.js";
import { grouplessUsers } from "../groupless.js";
import { spellPlainGroup, spellPlainUser } from "../plain-names.js";
import { checkedGroup, checkedMembers, checkedUser } from "./checked.js";
import type { LookUp, PtsModule } from "./contract.js";

export type PtsOptions = Pick<Config, "username_tolower" | "ptscache_timeout"> & {
  readonly pts: Pick<Config["pts"], "timeout" | "cache_size" | "not_found_for" | "stale_for">;
};

const CONCURRENT_LOOK_UPS = 32;
/** A list of members is far larger than a user's record, and is seldom asked for. */
const CACHED_MEMBER_LISTS = 1000;

const untraced: Trace = () => {};

/** A module behind the cache. */
export function pts(module: PtsModule, options: PtsOptions, log: Log): Mechanism {
  const { timeout, cache_size, not_found_for, stale_for } = options.pts;
  const spelling = {
    spellUser: module.spellUser?.bind(module) ?? ((name: string) => spellPlainUser(name, options.username_tolower)),
    spellGroup: module.spellGroup?.bind(module) ?? spellPlainGroup,
  };
  const directory = new Directory({ name: "The directory", deadline: timeout, concurrency: CONCURRENT_LOOK_UPS, log });

  function cached<T>(kind: string, size: number, ask: (name: string, lookUp: LookUp) => Promise<T>): Answers<T> {
    return new Answers(kind, directory, (name, signal) => ask(name, { signal, trace: untraced }), {
      size,
      lifeOf: (answer) => Math.min(options.ptscache_timeout, answer === undefined ? not_found_for : Infinity),
      // An old "not found" would read as "in no group" for someone who has since been added.
      staleFor: (answer) => (answer === undefined ? 0 : stale_for),
    });
  }

  const askUser = async (name: string, lookUp: LookUp) => checkedUser(await module.user(name, lookUp), spelling);
  const users = cached("user", cache_size, askUser);
  const groups = cached("group", cache_size, async (name, lookUp) =>
    checkedGroup(await module.group(name, lookUp), spelling),
  );
  const members = cached("members", Math.min(cache_size, CACHED_MEMBER_LISTS), async (name, lookUp) =>
    checkedMembers(await module.members?.(name, lookUp), spelling),
  );
  const unknownUser: (name: string) => UserRecord | undefined = module.takesAnyUser
    ? grouplessUsers()
    : () => undefined;

  return {
    ...spelling,
    spellPrincipal: module.spellPrincipal?.bind(module),
    hasInstance: module.hasInstance?.bind(module),
    hasRealms: module.hasRealms,
    bareGroups: module.bareGroups,
    managedIn: module.managedIn ?? "the directory",
    membersCaveat: module.membersCaveat,
    user(name) {
      const record = users.get(name);
      return record instanceof Promise
        ? record.then((found) => found ?? unknownUser(name))
        : (record ?? unknownUser(name));
    },
    group: (name) => groups.get(name),
    members: module.members && ((name) => members.get(name)),
    hasAccount: module.takesAnyUser ? (name) => andThen(users.get(name), (record) => record !== undefined) : undefined,
    async traceUser(name, trace) {
      directory.retryNow();
      const record = await directory.ask(`user ${name}`, (signal) => askUser(name, { signal, trace }));
      trace(record ? `The module knows the user as ${record.name}.` : `The module has no user ${name}.`);
      return record ?? unknownUser(name);
    },
    flush(user) {
      if (user === undefined) groups.flush();
      // The directory may know one user by several names.
      users.flush((name, record) => user === undefined || name === user || record?.name === user);
      members.flush();
    },
    close() {
      directory.close();
      return module.close?.();
    },
  };
}
