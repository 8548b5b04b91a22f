import type { Memberships } from "../../../mechs/mboxgroups.js";

const NONE: ReadonlySet<string> = new Set();

/** Who is directly in which group, indexed both ways. */
export class MembershipIndex implements Memberships {
  version = 0;
  readonly #groups = new Map<string, Set<string>>();
  readonly #members = new Map<string, Set<string>>();

  groupsOf(member: string): ReadonlySet<string> {
    return this.#groups.get(member) ?? NONE;
  }

  membersOf(group: string): ReadonlySet<string> {
    return this.#members.get(group) ?? NONE;
  }

  /** The groups that have members. */
  groups(): Iterable<string> {
    return this.#members.keys();
  }

  /** The users and groups that are in some group. */
  members(): Iterable<string> {
    return this.#groups.keys();
  }

  set(group: string, member: string, present: boolean): void {
    link(this.#groups, member, group, present);
    link(this.#members, group, member, present);
    this.version++;
  }

  clear(): void {
    this.#groups.clear();
    this.#members.clear();
    this.version++;
  }
}

function link(index: Map<string, Set<string>>, from: string, to: string, present: boolean): void {
  const targets = index.get(from) ?? new Set();
  if (present) targets.add(to);
  else targets.delete(to);
  if (targets.size > 0) index.set(from, targets);
  else index.delete(from);
}
