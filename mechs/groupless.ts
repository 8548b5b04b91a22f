import { LRUCache } from "lru-cache";
import type { UserRecord } from "./contract.js";

const CACHED_USERS = 100_000;

/** Records of users who are in no group, with the same object for the same name. */
export function grouplessUsers(): (name: string) => UserRecord {
  const records = new LRUCache<string, UserRecord>({ maxSize: CACHED_USERS, sizeCalculation: () => 1 });
  return (name) => {
    let record = records.peek(name);
    if (!record) {
      record = { name, groups: [] };
      records.set(name, record);
    }
    return record;
  };
}
