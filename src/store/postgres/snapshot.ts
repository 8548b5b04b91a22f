import type { Kind, Mark, Row, RowQuery, Snapshot } from "../contract.js";
import { PAGE } from "../history.js";
import type { Connection } from "./connection.js";
import { INDEXED, markOf, ROW_ID, TIP, type TipRow } from "./schema.js";

const start = (text: string): string => `left(${text}, ${INDEXED})`;
const firstScope = (test: string): string =>
  `(SELECT scope FROM mailrights.rows WHERE kind = $1 ${test} ORDER BY ${start("scope")} LIMIT 1)`;

/** It goes from each scope to the next, and so passes over their rows. */
const SCOPES = `WITH RECURSIVE found(name) AS (
    SELECT ${firstScope("")}
    UNION SELECT ${firstScope(`AND ${start("scope")} > ${start("name")}`)} FROM found WHERE name IS NOT NULL
  ) SELECT name FROM found WHERE name IS NOT NULL`;

/** A read-only transaction. It closes its connection. */
export class PostgresSnapshot implements Snapshot {
  readonly mark: Mark;
  readonly #connection: Connection;

  static async begin(connection: Connection, place: string): Promise<PostgresSnapshot> {
    // It holds no lock, so it may be silent for as long as a directory takes.
    const begin = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
      SET LOCAL idle_in_transaction_session_timeout = 0; ${TIP}`;
    try {
      return new PostgresSnapshot(connection, markOf(await connection.query<TipRow>(begin), place));
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  private constructor(connection: Connection, mark: Mark) {
    this.#connection = connection;
    this.mark = mark;
  }

  async followsFrom({ revision, checksum }: Mark): Promise<boolean> {
    const select = "SELECT FROM mailrights.changes WHERE revision = $1 AND checksum = $2";
    return (await this.#connection.query(select, [revision, checksum])).length > 0;
  }

  async rows(query: RowQuery, each: (row: Row) => void): Promise<void> {
    const { kind, scope, key, below } = query;
    const values: string[] = [];
    const given = (value: string): string => `$${values.push(value)}::text`;
    const tests = [`kind = ${given(kind)}`];
    if (scope !== undefined && key !== undefined) {
      tests.push(
        `id = (SELECT ${ROW_ID} FROM (SELECT $1 AS kind, ${given(scope)} AS scope, ${given(key)} AS key) AS it)`,
      );
    } else {
      for (const field of ["scope", "key", "value"] as const) {
        const value = query[field] === undefined ? undefined : given(query[field]);
        if (value) tests.push(`${start(field)} = ${start(value)} AND ${field} = ${value}`);
      }
    }
    // The text of PostgreSQL has no NUL, so no row has one.
    if (values.some((value) => value.includes("\0")) || below?.includes("\0")) return;
    const prefix = below === undefined ? undefined : given(`${below}/`);
    if (prefix) tests.push(`starts_with(key, ${prefix})`);
    const from = `kind, scope, key, value FROM mailrights.rows WHERE ${tests.join(" AND ")}`;
    const child = `split_part(substr(key, length(${prefix}) + 1), '/', 1) COLLATE "C"`;
    const select = query.onePerChild
      ? `SELECT DISTINCT ON (${child}) ${from} ORDER BY ${child}, key COLLATE "C"`
      : `SELECT ${from}`;
    for (const row of await this.#connection.query<Row>(select, values)) each(row);
  }

  async scopes(kind: Kind): Promise<string[]> {
    return (await this.#connection.query<{ name: string }>(SCOPES, [kind])).map(({ name }) => name);
  }

  /** The server works on the next page while the caller has this one. */
  async *pages<R>(select: string): AsyncGenerator<R[]> {
    const fetch = (): Promise<R[]> => this.#connection.query<R>(`FETCH ${PAGE * 2} FROM pages`);
    await this.#connection.query(`DECLARE pages NO SCROLL CURSOR FOR ${select}`);
    for (let page = await fetch(); page.length > 0; ) {
      const next = fetch();
      // The caller may stop before it asks for that one.
      next.catch(() => {});
      yield page;
      page = await next;
    }
    await this.#connection.query("CLOSE pages");
  }

  close(): Promise<void> {
    return this.#connection.close();
  }
}
