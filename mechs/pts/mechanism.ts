import type { Config } from "../../src/config/schema.js";
import { andThen, type Eventually } from "../../src/runtime/eventually.js";
import type { Log } from "../../src/runtime/log.js";
import { Answers, type AnswersOptions } from "../cache/answers.js";
import { Directory } from "../cache/directory.js";
import { Rosters } from "../cache/rosters.js";
import type { Catalogue, GroupRecord, Mechanism, Trace, UserRecord } from "../contract.js";
import { grouplessUsers } from "../groupless.js";
import { spellPlainGroup, spellPlainUser } from "../plain-names.js";
import { checkedGroup, checkedMembers, checkedUser } from "./checked.js";
import type { CatalogueModule, LookUp, PtsModule } from "./contract.js";

export type PtsOptions = Pick<Config, "username_tolower" | "ptscache_timeout"> & {
  readonly pts: Pick<Config["pts"], "timeout" | "cache_size" | "not_found_for" | "stale_for">;
};

const CONCURRENT_LOOK_UPS = 32;
const LONGEST_CHECK_MS = 120_000;
/** A list of members is far larger than a user's record, and is seldom asked for. */
const CACHED_MEMBER_LISTS = 1000;

const untraced: Trace = () => {};

/** Someone who has just been added, or whose account has been unlocked, should not wait long. */
function isRefusal(answer: unknown): boolean {
  return answer === undefined || (answer as UserRecord).shutOut !== undefined;
}

/** A module behind the cache. */
export function pts(module: PtsModule, options: PtsOptions, log: Log, catalogue?: CatalogueModule): Mechanism {
  const { timeout, cache_size, not_found_for, stale_for } = options.pts;
  const spelling = {
    spellUser: module.spellUser?.bind(module) ?? ((name: string) => spellPlainUser(name, options.username_tolower)),
    spellGroup: module.spellGroup?.bind(module) ?? spellPlainGroup,
  };
  const limits = { name: "The directory", deadline: timeout, concurrency: CONCURRENT_LOOK_UPS, log };
  const directory = new Directory(limits);
  // Reports queue apart, so that neither their number nor their failures hold a login up.
  const reports = new Directory(limits);
  const rosters =
    catalogue &&
    new Rosters(
      (signal) => catalogue.roster({ signal, trace: untraced }),
      options.ptscache_timeout,
      stale_for,
      () => {
        users.renew();
        groups.renew();
      },
    );

  type Ask<T> = (name: string, lookUp: LookUp) => Promise<T>;
  function cached<T>(kind: string, way: Directory, ask: Ask<T>, more?: Partial<AnswersOptions<T>>): Answers<T> {
    return new Answers(kind, way, (name, signal) => ask(name, { signal, trace: untraced }), {
      size: cache_size,
      lifeOf: (answer) => Math.min(options.ptscache_timeout, isRefusal(answer) ? not_found_for : Infinity),
      // An old "not found" would read as "in no group" for someone who has since been added.
      staleFor: (answer) => (answer === undefined ? 0 : stale_for),
      ...more,
    });
  }

  let listener: Parameters<Catalogue["follow"]>[0] | undefined;
  const told = new WeakSet<object>();
  const askUser = async (name: string, lookUp: LookUp) => checkedUser(await module.user(name, lookUp), spelling);
  const askGroup: Ask<GroupRecord | undefined> = async (asked, lookUp) => {
    if (catalogue) return catalogue.group(asked, lookUp);
    const name = checkedGroup(await module.group(asked, lookUp), spelling);
    return name === undefined ? undefined : { name };
  };
  const users: Answers<UserRecord | undefined> = cached("user", directory, askUser, {
    atHand: (name) => rosters?.atHand((roster) => roster.user(name)),
    onAnswer(user) {
      if (user?.id !== undefined) listener?.("user", user.name, user.id);
      // The users of one roster share these.
      if (!user?.groupIds || told.has(user.groupIds)) return;
      told.add(user.groupIds);
      for (const [id, name] of user.groupIds) if (name !== undefined) listener?.("group", name, id);
    },
  });
  const groups: Answers<GroupRecord | undefined> = cached("group", directory, askGroup, {
    atHand: (name) => rosters?.atHand((roster) => roster.group(name)),
    onAnswer: (group) => group?.id !== undefined && listener?.("group", group.name, group.id),
  });
  const members = cached(
    "members",
    reports,
    async (name, lookUp) => checkedMembers(await module.members?.(name, lookUp), spelling),
    { size: Math.min(cache_size, CACHED_MEMBER_LISTS) },
  );
  const [usersById, groupsById] = (["user", "group"] as const).map((kind) =>
    cached(`${kind} with the id`, reports, async (id, lookUp) => catalogue?.nameOf(kind, id, lookUp)),
  ) as [Answers<string | undefined>, Answers<string | undefined>];

  const membersOf: Mechanism["members"] = (name, signal) =>
    andThen(rosters?.get(signal), (roster) => {
      if (!roster) return members.get(name);
      return andThen(roster.group(name) ?? groups.get(name), (group) => group && roster.members(group.name));
    });

  const cachedCatalogue: Catalogue | undefined = catalogue && {
    group: (name) => groups.get(name),
    nameOf: (kind, id) => (kind === "user" ? usersById : groupsById).get(id),
    follow(given) {
      listener = given;
    },
    anticipate: (kind, name, signal): Eventually<void> =>
      (kind === "user" ? users : groups).has(name) ? undefined : rosters?.missed(signal),
    userOfPrincipal: (principal, name) =>
      directory.ask(`principal ${principal}`, (signal) =>
        catalogue.userOfPrincipal(principal, name, { signal, trace: untraced }),
      ),
    search: (prefix, domain, limit) =>
      reports.ask("search", (signal) => catalogue.search(prefix, domain, limit, { signal, trace: untraced })),
    check: () => catalogue.check({ signal: AbortSignal.timeout(LONGEST_CHECK_MS), trace: untraced }),
  };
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
    group: (name) => andThen(groups.get(name), (group) => group?.name),
    members: module.members && membersOf,
    catalogue: cachedCatalogue,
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
      for (const answers of [members, usersById, groupsById, rosters]) answers?.flush();
    },
    close() {
      directory.close();
      reports.close();
      return module.close?.();
    },
  };
}
