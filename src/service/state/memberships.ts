import { expandGroups, type Memberships, type UserRecord } from "../../../mechs/index.js";
import { asSpelt, type Identifier } from "../../mailbox/identifier.js";

const NONE: ReadonlySet<never> = new Set();

/** Who is directly in which group, indexed both ways. */
export class MembershipIndex implements Memberships {
  version = 0;
  readonly #groups = new Map<Identifier, Set<string>>();
  readonly #members = new Map<string, Set<Identifier>>();

  groupsOf(member: Identifier): ReadonlySet<string> {
    return this.#groups.get(member) ?? NONE;
  }

  membersOf(group: string): ReadonlySet<Identifier> {
    return this.#members.get(group) ?? NONE;
  }

  /** The groups that have members. */
  groups(): Iterable<string> {
    return this.#members.keys();
  }

  /** The users and groups that are in some group. */
  members(): Iterable<Identifier> {
    return this.#groups.keys();
  }

  set(group: string, member: Identifier, present: boolean): void {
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

/** The memberships as they would be after a change. The index itself stays as it is. */
export class ChangedMemberships {
  readonly joining = new MembershipIndex();
  readonly #leaving = new MembershipIndex();
  readonly #before: MembershipIndex;

  constructor(before: MembershipIndex) {
    this.#before = before;
  }

  set(group: string, member: Identifier, present: boolean): void {
    this.joining.set(group, member, present);
    this.#leaving.set(group, member, !present);
  }

  hasMembers(group: string): boolean {
    for (const member of this.#before.membersOf(group)) if (!this.#leaving.membersOf(group).has(member)) return true;
    return this.joining.membersOf(group).size > 0;
  }

  /** Every group that a member would be in, at any depth. */
  recordOf(member: Identifier): UserRecord {
    return expandGroups(member, (inner) => {
      const [each, left] = [asSpelt(inner), this.#leaving.groupsOf(asSpelt(inner))];
      return [...this.#before.groupsOf(each), ...this.joining.groupsOf(each)].filter((group) => !left.has(group));
    });
  }
}

function link<From, To>(index: Map<From, Set<To>>, from: From, to: To, present: boolean): void {
  const targets = index.get(from) ?? new Set();
  if (present) targets.add(to);
  else targets.delete(to);
  if (targets.size > 0) index.set(from, targets);
  else index.delete(from);
}
