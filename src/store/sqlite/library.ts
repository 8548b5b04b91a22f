import { createRequire } from "node:module";
import type BetterSqlite3 from "better-sqlite3";

const require = createRequire(import.meta.url);

/** Version 12 aborts the process on Node 24. Version 13 needs Node-API 10, which Node 20 lacks, so it is optional. */
function locate(): string {
  try {
    if (Number(process.versions.napi) >= 10) return require.resolve("better-sqlite3-13");
  } catch (error) {
    if (Number.parseInt(process.versions.node, 10) >= 24) throw error;
  }
  return require.resolve("better-sqlite3");
}

/** The path of the better-sqlite3 that suits this Node. */
export const LIBRARY = locate();

export const Database: typeof BetterSqlite3 = require(LIBRARY);
export type Database = BetterSqlite3.Database;
