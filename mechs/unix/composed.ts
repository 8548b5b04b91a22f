import { composed } from "../../src/mailbox/unicode.js";
import { andThen, type Eventually } from "../../src/runtime/eventually.js";
import type { UserRecord } from "../contract.js";
import type { UnixSource } from "./source.js";

/** NSS and the group file compare bytes. This finds a group under its one spelling, in whichever form they hold it. */
export function withComposedGroups(source: UnixSource): UnixSource {
  const records = new WeakMap<UserRecord, UserRecord>();
  const compose = (record: UserRecord | undefined): UserRecord | undefined => {
    if (!record) return undefined;
    const known = records.get(record) ?? { ...record, groups: [...new Set(record.groups.map(composed))] };
    records.set(record, known);
    return known;
  };
  return {
    ...source,
    user: (name) => andThen(source.user(name), compose),
    group: (name) => inEitherForm(name, source.group, (one, other) => (one ?? other) && name),
    members: (name) =>
      inEitherForm(
        name,
        (form) => source.members?.(form),
        (one, other) =>
          one && other ? { users: [...new Set([...one.users, ...other.users])], groups: [] } : (one ?? other),
      ),
  };
}

function inEitherForm<T>(
  name: string,
  ask: (form: string) => Eventually<T>,
  join: (one: T, other: T) => T,
): Eventually<T> {
  const decomposed = name.normalize("NFD");
  if (decomposed === name) return ask(name);
  return andThen(ask(name), (one) => andThen(ask(decomposed), (other) => join(one, other)));
}
