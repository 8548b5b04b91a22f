// Reading and writing a whole database.
import { setImmediate as nextTurn } from "node:timers/promises";
import type Database from "better-sqlite3";
import { Pace } from "../../runtime/pace.js";
import { ORIGIN } from "../checksum.js";
import type { Mark, Page, Row, RowSum } from "../contract.js";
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

// A page as one text crosses into JavaScript far sooner than its rows would. No stored text has a NUL. A damaged record
// can hold a blob, whatever the schema says: it sorts after any text, and is left out for the checksum to miss.
const ROWS_AFTER = `SELECT group_concat(concat_ws(char(0), kind, scope, key, value), char(0))
  FROM (SELECT * FROM rows WHERE (kind, scope, key) > (?, ?, ?) ORDER BY kind, scope, key LIMIT 128)
  WHERE max(kind, scope, key, value) < x''`;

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
    const select = db.prepare<unknown[], string | null>(ROWS_AFTER).pluck();
    const pace = new Pace();
    // Keys that are out of order could lead round in a circle.
    const ends = new Set<string>();
    for (let end: string[] = ["", "", ""]; ; ) {
      const page = select.get(end)?.split("\0");
      if (!page) break;
      end = page.slice(-4, -1);
      if (page.length % 4 > 0 || ends.has(end.join("\0"))) throw wrongRows(`The database ${file}`, revision);
      ends.add(end.join("\0"));
      for (let i = 0; i < page.length; i += 4) {
        const row = { kind: page[i], scope: page[i + 1], key: page[i + 2], value: page[i + 3] } as Row;
        sum.add(row, row.value);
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
