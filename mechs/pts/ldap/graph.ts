import type { Trace, UserRecord } from "../../contract.js";
import { idOf, whyDisabled } from "./account.js";
import { attributesOf } from "./attributes.js";
import type { SearchBase } from "./bases.js";
import { strictKey } from "./dn.js";
import { faultOfUrls } from "./dynamic.js";
import type { Entry } from "./entry.js";
import { type GroupHit, nameGroups, searchByNames } from "./groups.js";
import type { Searcher } from "./searcher.js";
import type { Settings } from "./settings.js";

/** A user or a group, and the groups that it is in. */
export interface Member {
  readonly entry: Entry;
  /** Those that it is directly in. */
  readonly parents: Group[];
  /** Those that it is in at some depth: FreeIPA's memberOf does not say which are the nearest. */
  readonly above: Group[];
}

export interface Group extends Member, GroupHit {
  /** Tells it from the graph's other groups. */
  readonly number: number;
  /** How many members lead to it. */
  ways: number;
  name: string | undefined;
  doubtful: readonly string[];
  id?: string | undefined;
  /** It cannot be read, so the groups above it are not known. */
  unreadable?: boolean;
  /** The DNs of its direct members, where they were needed to tell which groups are the nearest. */
  listed?: ReadonlySet<string>;
}

type Membership = Pick<UserRecord, "groups" | "through" | "groupIds" | "doubtfulGroups"> & {
  readonly unreadable: Group | undefined;
};

export function memberOf(entry: Entry): Member {
  return { entry, parents: [], above: [] };
}

/** The groups under some bases, and who is in them. One user's look-up and a whole roster make records in the same way. */
export class Graph {
  readonly searcher: Searcher;
  readonly settings: Settings;
  readonly bases: readonly SearchBase[];
  readonly #groups = new Map<string, Group>();
  /** Groups whose members cannot be told. */
  #everyones: Group[] = [];
  /** People who are directly in the same groups share all that follows from that. */
  readonly #memberships = new Map<string, Membership>();

  constructor(searcher: Searcher, settings: Settings, bases: readonly SearchBase[]) {
    this.searcher = searcher;
    this.settings = settings;
    this.bases = bases;
  }

  get groups(): Group[] {
    return [...this.#groups.values()];
  }

  get(dn: string, { base }: SearchBase): Group | undefined {
    return this.#groups.get(`${base}\n${strictKey(dn)}`);
  }

  /** An entry that is under two bases is two groups, since each base gives it another name. */
  add(entry: Entry, searchBase: SearchBase): Group {
    const known = this.get(entry.dn, searchBase);
    if (known) return known;
    const [number, id] = [this.#groups.size, idOf(this.settings.config, entry)];
    const group = { entry, parents: [], above: [], searchBase, number, ways: 0, name: undefined, doubtful: [], id };
    this.#groups.set(`${searchBase.base}\n${strictKey(entry.dn)}`, group);
    return group;
  }

  /** Names the groups that the users are in, once all are linked. */
  async finish(users: readonly Member[]): Promise<void> {
    this.#everyones = this.groups.filter(({ entry }) => faultOfUrls(entry));
    const reached = new Set(this.#everyones);
    const reach = (group: Group): unknown => group.ways++ === 0 && reached.add(group);
    const visit = ({ parents, above }: Member): void => {
      parents.forEach(reach);
      above.forEach(reach);
    };
    for (const user of users) visit(user);
    for (const group of reached) visit(group);
    const groups = [...reached];
    for (const [index, names] of (await nameGroups(this.searcher, this.settings, groups)).entries()) {
      Object.assign(groups[index] as Group, names);
    }
    const unsure = new Set(groups.flatMap(({ above }) => above).filter(({ ways }) => ways > 1));
    for (const base of this.bases) await this.#readListed([...unsure], base);
  }

  async #readListed(groups: readonly Group[], searchBase: SearchBase): Promise<void> {
    const { config, memberFilter } = this.settings;
    const wanted = memberFilter?.attributesFor("D") ?? [config.ldap_groupmember_attribute, "uniqueMember"];
    const names = groups.flatMap((group) => (group.searchBase === searchBase && group.name) || []);
    for (const entry of await searchByNames(this.searcher, this.settings, searchBase, names, { wanted })) {
      const group = this.get(entry.dn, searchBase);
      const dns = wanted.flatMap((attribute) => entry.values(attribute));
      if (group && dns.length > 0) group.listed = new Set(dns.map(strictKey));
    }
  }

  /** The groups that a member is directly in, as far as can be told, and the rest. */
  nearest({ entry, parents, above }: Member): [direct: readonly Group[], further: readonly Group[]] {
    if (above.length === 0) return [parents, above];
    const key = strictKey(entry.dn);
    const further = above.filter(({ listed }) => listed?.has(key) === false);
    return [[...parents, ...above.filter((group) => !further.includes(group))], further];
  }

  recordOf(name: string, user: Member, trace?: Trace): UserRecord {
    const { config } = this.settings;
    const [direct, further] = this.nearest(user);
    const key = `${direct.map(({ number }) => number)} ${further.map(({ number }) => number)}`;
    const membership = this.#memberships.get(key) ?? this.#climb(user, trace);
    this.#memberships.set(key, membership);
    const { groups, through, groupIds, doubtfulGroups, unreadable } = membership;
    const attributes = attributesOf(user.entry, config.ldap_attributes, trace);
    const record = { name, groups, through, attributes, id: idOf(config, user.entry), groupIds, doubtfulGroups };
    if (unreadable && config.ldap_nested_groups) {
      const fault = `${user.entry.dn} is in "${unreadable.entry.dn}", which does not exist, or ldap_bind_dn may not see it`;
      return oddRecord(name, fault, record);
    }
    const reason = whyDisabled(user.entry);
    return reason === undefined ? record : { ...record, shutOut: { kind: "disabled", reason } };
  }

  /** The walk is breadth first, so `through` gives a shortest path. */
  #climb(user: Member, trace: Trace | undefined): Membership {
    const inner = new Map<Group, string | undefined>();
    const later: [Group, string | undefined][] = [];
    const climb = (member: Member, via: string | undefined): void => {
      const [direct, further] = this.nearest(member);
      for (const group of direct) if (!inner.has(group)) inner.set(group, via);
      for (const group of further) later.push([group, via]);
    };
    const [groups, doubtful] = [new Set<string>(), new Set<string>()];
    const [through, groupIds] = [new Map<string, string>(), new Map<string, string | undefined>()];
    let unreadable: Group | undefined;
    let climbed = 0;
    const takeLater = (): void => {
      const [group, via] = (climbed === inner.size && later.find(([each]) => !inner.has(each))) || [];
      if (group) inner.set(group, via);
    };
    climb(user, undefined);
    takeLater();
    for (const [group, via] of inner) {
      const sure = this.#everyones.includes(group) ? undefined : group.name;
      if (sure === undefined) trace?.(`${group.entry.dn} gives no rights: no name finds that group alone`);
      else if (!groups.has(sure)) {
        groups.add(sure);
        if (via !== undefined) through.set(sure, via);
        trace?.(`In group ${sure} (${group.entry.dn})${via ? `, through ${via}` : ""}`);
      }
      for (const each of group.doubtful) doubtful.add(each);
      if (group.id !== undefined) groupIds.set(group.id, groupIds.get(group.id) ?? sure);
      if (group.unreadable) unreadable = group;
      climb(group, sure ?? via);
      climbed++;
      takeLater();
    }
    const maybe = new Set(this.#everyones);
    for (const group of maybe) {
      for (const each of [group.name ?? [], group.doubtful].flat()) doubtful.add(each);
      for (const outer of [...group.parents, ...group.above]) maybe.add(outer);
    }
    const doubtfulGroups = [...doubtful].filter((group) => !groups.has(group)).sort();
    return {
      groups: [...groups].sort(),
      through: through.size > 0 ? through : undefined,
      groupIds: groupIds.size > 0 ? groupIds : undefined,
      doubtfulGroups: doubtfulGroups.length > 0 ? doubtfulGroups : undefined,
      unreadable,
    };
  }
}

/** Someone whose entry makes no one user. The groups that they would have are all doubtful. */
export function oddRecord(name: string, fault: string, known?: UserRecord): UserRecord {
  const doubtfulGroups = known && [...known.groups, ...(known.doubtfulGroups ?? [])];
  const reason = `${fault.replace(/\p{Cc}/gu, "?").replace(/^the /, "The ")}.`;
  return { name, groups: [], doubtfulGroups, shutOut: { kind: "odd", reason } };
}
