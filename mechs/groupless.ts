import { Cache } from "../src/runtime/cache.js";
import type { UserRecord } from "./contract.js";

/** Records of users who are in no group, with the same object for the same name. */
export function grouplessUsers(): (name: string) => UserRecord {
  const records = new Cache<string, UserRecord>();
  return (name) => records.get(name) ?? records.set(name, { name, groups: [] }, 100 + 2 * name.length);
}
