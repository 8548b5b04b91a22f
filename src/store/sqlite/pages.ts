// Reading and writing a whole database.
import { setImmediate as nextTurn } from "node:timers/promises";
import type Database from "better-sqlite3";
import { Pace } from "../../runtime/pace.js";
import { ORIGIN } from "../checksum.js";
import type { Kind, Mark, Page, Row, RowSum } from "../contract.js";
import { wrongRows } from "../errors.js";
import { CHANGE_COLUMNS, PAGE } from "../history.js";
import { connect, failureOf, requireKnownFormat, versionOf } from "./database.js";

/** Reading the tip checks the format too, as a newer release may migrate the database while this one runs. */
export function tipReader(db: Database.Database): () => Mark {
  const tip = db.prepare<[], Mark>("SELECT revision, checksum FROM changes ORDER BY revision DESC LIMIT 1");
  const version = db.prepare<[], number>("PRAGMA user_version").pluck();
  return () => {
    requireKnownFormat(db.name, version.get() ?? 0);
    return tip.get() ?? ORIGIN;
  };
}

// A page as one text crosses into JavaScript in half the time that its rows would.
const ROWS_AFTER = `SELECT json_group_array(json_array(kind, scope, key, value))
  FROM (SELECT * FROM rows WHERE (kind, scope, key) > (?, ?, ?) ORDER BY kind, scope, key LIMIT 128)`;

const SELECTS: Record<Page["table"], string> = {
  changes: "SELECT * FROM changes ORDER BY revision",
  edits: "SELECT * FROM edits WHERE revision >= (SELECT min(revision) FROM changes) ORDER BY revision, position",
  rows: "SELECT * FROM rows",
};

export const INSERTS: Record<Page["table"], string> = {
  changes: insertInto("changes", `${CHANGE_COLUMNS}, checksum`),
  edits: insertInto("edits", "revision, position, kind, scope, key, before, after"),
  rows: insertInto("rows", "kind, scope, key, value"),
};

function insertInto(table: string, columns: string): string {
  return `INSERT INTO ${table} (${columns}) VALUES (${columns.replace(/\w+/g, ":$&")})`;
}

/** One pass over the file gains nothing from a cache. */
function beginReading(db: Database.Database): void {
  db.exec("PRAGMA cache_size = 64; BEGIN");
  versionOf(db);
}

export async function readRows(file: string, each: (row: Row) => void, sum: RowSum): Promise<number> {
  const db = connect(file, "read");
  try {
    beginReading(db);
    const { revision, checksum } = tipReader(db)();
    const select = db.prepare<unknown[], string>(ROWS_AFTER).pluck();
    const pace = new Pace();
    // Keys that are out of order could lead round in a circle.
    const ends = new Set<string>();
    for (let end: string[] = ["", "", ""]; ; ) {
      const page: [Kind, string, string, string][] = JSON.parse(select.get(end) ?? "[]");
      if (page.length === 0) break;
      end = page.at(-1)?.slice(0, 3) ?? end;
      // A damaged record can hold any type, whatever the schema says.
      const isSound = page.every((record) => record.every(isText)) && !ends.has(end.join("\0"));
      if (!isSound) throw wrongRows(`The database ${file}`, revision);
      ends.add(end.join("\0"));
      for (const [kind, scope, key, value] of page) {
        const row = { kind, scope, key, value };
        sum.add(row, value);
        each(row);
      }
      if (pace.due(page.length)) await pace.rest();
    }
    if (sum.value !== checksum) throw wrongRows(`The database ${file}`, revision);
    return revision;
  } catch (error) {
    throw failureOf(file, error);
  } finally {
    db.close();
  }
}

function isText(value: unknown): boolean {
  return typeof value === "string";
}

export async function* readPages(file: string): AsyncGenerator<Page> {
  const db = connect(file, "read");
  try {
    beginReading(db);
    for (const [table, select] of Object.entries(SELECTS)) {
      let records: unknown[] = [];
      for (const record of db.prepare(select).iterate()) {
        if (records.push(record) < PAGE) continue;
        yield { table, records } as Page;
        records = [];
        await nextTurn();
      }
      if (records.length > 0) yield { table, records } as Page;
    }
  } catch (error) {
    throw failureOf(file, error);
  } finally {
    db.close();
  }
}

/** Inside a transaction. Resolves to the number of records. */
export async function writePages(db: Database.Database, pages: AsyncIterable<Page>): Promise<number> {
  let count = 0;
  db.exec("DELETE FROM rows; DELETE FROM edits; DELETE FROM changes");
  for await (const { table, records } of pages) {
    const insert = db.prepare(INSERTS[table]);
    for (const record of records) insert.run(record);
    count += records.length;
  }
  return count;
}
