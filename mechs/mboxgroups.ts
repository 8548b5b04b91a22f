import { prepared } from "../src/mailbox/unicode.js";
import { Cache } from "../src/runtime/cache.js";
import type { Mechanism, Members, UserRecord } from "./contract.js";
import { spellPlainGroup, spellPlainUser } from "./plain-names.js";

/** The site's own memberships. A member is a user's name, or `group:NAME`. */
export interface Memberships {
  /** Changes whenever a membership does. */
  readonly version: number;
  groupsOf(member: string): Iterable<string>;
  membersOf(group: string): Iterable<string>;
}

const GROUP = "group:";

/** Groups kept in the site's own store. Any well-spelt name is a user or a group. */
export function mboxgroups(memberships: Memberships, options: { username_tolower: boolean }): Mechanism {
  const records = new Cache<string, UserRecord>();
  let version = memberships.version;
  return {
    managedIn: "mailrights",
    spellUser: (name) => spellPlainUser(name, options.username_tolower),
    spellGroup: (name) => spellPlainGroup(prepared(name)),
    user(name: string): UserRecord {
      if (version !== memberships.version) {
        records.clear();
        version = memberships.version;
      }
      let record = records.get(name);
      if (!record) {
        record = expandGroups(name, (member) => memberships.groupsOf(member));
        records.set(name, record, 150 + 2 * name.length + 40 * record.groups.length);
      }
      return record;
    },
    async traceUser(name, trace) {
      const record = expandGroups(name, (member) => memberships.groupsOf(member));
      trace(`The store lists ${name} in ${[...memberships.groupsOf(name)].join(", ") || "no group"}.`);
      for (const [outer, inner] of record.through ?? []) trace(`The group ${inner} is a member of ${outer}.`);
      return record;
    },
    version: () => memberships.version,
    group: (name) => name,
    members(group: string): Members {
      const members = [...memberships.membersOf(group)];
      return {
        users: members.filter((member) => !member.startsWith(GROUP)),
        groups: members.filter((member) => member.startsWith(GROUP)).map((member) => member.slice(GROUP.length)),
      };
    },
  };
}

/** Every group that a member is in, at any depth, each by its shortest chain. Every process gets one order. */
export function expandGroups(member: string, groupsOf: (member: string) => Iterable<string>): UserRecord {
  const groups = new Set([...groupsOf(member)].sort());
  const through = new Map<string, string>();
  for (const inner of groups) {
    for (const outer of [...groupsOf(GROUP + inner)].sort()) {
      if (groups.has(outer)) continue;
      groups.add(outer);
      through.set(outer, inner);
    }
  }
  return { name: member, groups: [...groups], through: through.size > 0 ? through : undefined };
}
