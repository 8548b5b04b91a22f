import type { Statement } from "better-sqlite3";
import type { Kind, Mark, Row, RowQuery, Snapshot } from "../contract.js";
import { Damage } from "../errors.js";
import { connect, failureOf, versionOf } from "./database.js";
import type { Database } from "./library.js";
import { tipReader } from "./pages.js";

/** It goes from each scope to the next, and so passes over their rows. */
const SCOPES = `WITH RECURSIVE found(scope) AS (
    SELECT min(scope) FROM rows WHERE kind = :kind
    UNION SELECT (SELECT min(scope) FROM rows WHERE kind = :kind AND scope > found.scope) FROM found WHERE scope IS NOT NULL
  ) SELECT scope FROM found WHERE scope IS NOT NULL`;

/** A read transaction on a connection of its own. */
export class SqliteSnapshot implements Snapshot {
  readonly mark: Mark;
  readonly #db: Database;
  readonly #statements = new Map<string, Statement>();

  constructor(file: string) {
    this.#db = connect(file, "read");
    try {
      this.#db.exec("BEGIN");
      versionOf(this.#db);
      this.mark = tipReader(this.#db)();
    } catch (error) {
      this.#db.close();
      throw failureOf(file, error);
    }
  }

  followsFrom({ revision, checksum }: Mark): boolean {
    const select = "SELECT 1 FROM changes WHERE revision = ? AND checksum = ?";
    return this.#run(select, (statement) => statement.get(revision, checksum)) !== undefined;
  }

  rows(query: RowQuery, each: (row: Row) => void): void {
    this.#run(selectOf(query), (statement) => {
      for (const row of statement.iterate(query) as Iterable<Row>) {
        // A damaged record can hold any type, whatever the schema says.
        if (Object.values(row).every((field) => typeof field === "string")) each(row);
        else throw new Damage(`The database ${this.#db.name}`, "a row is not text");
      }
    });
  }

  scopes(kind: Kind): string[] {
    return this.#run(SCOPES, (statement) => statement.pluck().all({ kind }) as string[]);
  }

  async close(): Promise<void> {
    this.#db.close();
  }

  #run<T>(sql: string, work: (statement: Statement) => T): T {
    try {
      const statement = this.#statements.get(sql) ?? this.#db.prepare(sql);
      this.#statements.set(sql, statement);
      return work(statement);
    } catch (error) {
      throw failureOf(this.#db.name, error);
    }
  }
}

/** The kind is written out, since only then can SQLite use an index that is for one kind. */
function selectOf(query: RowQuery): string {
  const tests = [`kind = '${query.kind}'`];
  for (const field of ["scope", "key", "value"] as const)
    if (query[field] !== undefined) tests.push(`${field} = :${field}`);
  // "0" comes next after "/".
  if (query.below !== undefined) tests.push("key > :below || '/' AND key < :below || '0'");
  const index =
    query.scope !== undefined
      ? ""
      : query.key !== undefined
        ? "INDEXED BY groups_of_member"
        : query.value !== undefined
          ? "INDEXED BY names_of_id"
          : "";
  const from = `FROM rows ${index} WHERE ${tests.join(" AND ")}`;
  if (!query.onePerChild) return `SELECT * ${from}`;
  const rest = "substr(key, length(:below) + 2)";
  return `SELECT kind, scope, min(key) AS key, value ${from} GROUP BY substr(${rest}, 1, instr(${rest} || '/', '/') - 1)`;
}
