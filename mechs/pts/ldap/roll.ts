import type { Members, UserRecord } from "../../contract.js";

/** Groups' members, worked out from their users' records alone, so that the two cannot disagree. */
export class Roll {
  readonly #sure = new Map<string, UserRecord[]>();
  readonly #doubtful = new Map<string, UserRecord[]>();
  readonly #inner = new Map<string, string[]>();

  /** A record whose name is "" stands for an entry that has none. */
  add(record: UserRecord): void {
    for (const group of record.groups) append(this.#sure, group, record);
    for (const group of record.doubtfulGroups ?? []) append(this.#doubtful, group, record);
  }

  nest(inner: string, outer: string): void {
    append(this.#inner, outer, inner);
  }

  members(group: string): Members {
    const [sure, doubtful] = [this.#sure.get(group) ?? [], this.#doubtful.get(group) ?? []];
    const all = new Set(sure);
    const ways = new Set([
      ...(this.#inner.get(group) ?? []),
      ...sure.flatMap(({ through }) => through?.get(group) ?? []),
    ]);
    // A group that domains share may have users who cannot be in this one. Then its users stand in for it.
    const groups = new Set([...ways].filter((inner) => this.#sure.get(inner)?.every((user) => all.has(user)) ?? true));
    const direct = sure.filter(({ through }) => !groups.has(through?.get(group) ?? ""));
    const faults = doubtful.flatMap(({ shutOut }) => (shutOut?.kind === "odd" ? shutOut.reason : []));
    return {
      users: namesOf(direct),
      groups: [...groups].sort(),
      ...(doubtful.length > 0 && { doubtful: namesOf(doubtful), faults: [...new Set(faults)].sort() }),
    };
  }
}

function namesOf(records: readonly UserRecord[]): string[] {
  return [...new Set(records.map(({ name }) => name))].filter(Boolean).sort();
}

export function append<K, V>(lists: Map<K, V[]>, key: K, value: V): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}
