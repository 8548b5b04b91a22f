import { UnknownOutcome } from "../../runtime/unknown-outcome.js";
import { checksumAfter } from "../checksum.js";
import type { Change, Edit, Mark, Page, StoredChange, StoredEdit } from "../contract.js";
import { lastToPrune, PAGE } from "../history.js";
import { type Connection, refusalOf } from "./connection.js";
import { CHANNEL, LONG_MS, ROW_ID } from "./schema.js";

// An ACL can be long, and a statement's values are built as one string.
const MOST_CHARACTERS = 1_000_000;
const RESTORED_AT_ONCE = 200;

const records = (table: string, parameter: string): string =>
  `json_populate_recordset(NULL::mailrights.${table}, ${parameter})`;

// One statement may touch a row only once, so each row's last edit is picked.
const APPEND = `WITH
  change AS (INSERT INTO mailrights.changes SELECT * FROM ${records("changes", "$1")}),
  edit AS (INSERT INTO mailrights.edits SELECT * FROM ${records("edits", "$2")} RETURNING *),
  final AS (
    SELECT DISTINCT ON (1) ${ROW_ID} AS id, kind, scope, key, after FROM edit ORDER BY 1, revision DESC, position DESC
  ),
  removed AS (DELETE FROM mailrights.rows WHERE id = ANY (ARRAY(SELECT id FROM final WHERE after IS NULL)))
  INSERT INTO mailrights.rows SELECT * FROM final WHERE after IS NOT NULL
  ON CONFLICT (id) DO UPDATE SET value = excluded.value`;

const INSERTS: Record<Page["table"], string> = {
  changes: `INSERT INTO mailrights.changes SELECT * FROM ${records("changes", "$1")}`,
  edits: `INSERT INTO mailrights.edits SELECT * FROM ${records("edits", "$1")}`,
  rows: `INSERT INTO mailrights.rows SELECT ${ROW_ID}, kind, scope, key, value FROM ${records("rows", "$1")}`,
};

const PRUNE = `WITH
  change AS (DELETE FROM mailrights.changes WHERE revision <= $1 RETURNING 1),
  edit AS (
    DELETE FROM mailrights.edits WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM mailrights.edits WHERE revision <= $1 ORDER BY revision, position LIMIT ${PAGE * 5}
    )) RETURNING 1
  )
  SELECT (SELECT count(*) FROM change) + (SELECT count(*) FROM edit) AS count`;

/** A transaction that holds the write lock. Changes that share it also share their round trips. */
export class Writing {
  readonly #connection: Connection;
  #changes: StoredChange[] = [];
  #edits: StoredEdit[] = [];
  #characters = 0;
  #changed = false;
  /** What the tip will be after the commit. */
  mark: Mark;

  constructor(connection: Connection, base: Mark) {
    this.#connection = connection;
    this.mark = base;
  }

  get changed(): boolean {
    return this.#changed;
  }

  async append(change: Change, edits: readonly Edit[]): Promise<number> {
    const { revision } = change;
    const checksum = await checksumAfter(this.mark.checksum, edits);
    this.#changes.push({ ...change, checksum });
    for (const [position, { kind, scope, key, before, after }] of edits.entries()) {
      this.#edits.push({ revision, position, kind, scope, key, before, after });
      this.#characters += (before?.length ?? 0) + (after?.length ?? 0);
      if (this.#edits.length >= PAGE || this.#characters > MOST_CHARACTERS) await this.#flush();
    }
    this.#changed = true;
    this.mark = { revision, checksum };
    return checksum;
  }

  /** TRUNCATE would stop the nodes' reads, and show an empty site to a snapshot that had already begun. */
  async replace(pages: AsyncIterable<Page>): Promise<void> {
    const clear = "DELETE FROM mailrights.rows; DELETE FROM mailrights.edits; DELETE FROM mailrights.changes";
    await this.#connection.query(clear, undefined, LONG_MS);
    this.#changed = true;
    this.mark = { revision: 0, checksum: 0 };
    for await (const page of pages) {
      for (let at = 0; at < page.records.length; at += RESTORED_AT_ONCE) {
        await this.#connection.query(INSERTS[page.table], [
          JSON.stringify(page.records.slice(at, at + RESTORED_AT_ONCE)),
        ]);
      }
      const { revision, checksum } = (page.table === "changes" && page.records.at(-1)) || this.mark;
      this.mark = { revision, checksum };
    }
  }

  /** Resolves to the number of records dropped. */
  async pruneStep(time: number): Promise<number> {
    const first = await this.#connection.query<Change>(
      `SELECT revision, time FROM mailrights.changes ORDER BY revision LIMIT ${PAGE}`,
    );
    const last = Math.max(lastToPrune(first, time), (first[0]?.revision ?? 0) - 1);
    return (await this.#connection.query<{ count: number }>(PRUNE, [last]))[0]?.count ?? 0;
  }

  async commit(): Promise<void> {
    await this.#flush();
    const maySend = !this.#connection.failed;
    try {
      // In a transaction that has failed, COMMIT would roll back and report no error. The statement before it does.
      await this.#connection.query(`${this.#changed ? `NOTIFY ${CHANNEL}` : "SELECT"}; COMMIT`);
    } catch (error) {
      throw this.#changed && maySend && refusalOf(error) === undefined ? new UnknownOutcome(error) : error;
    }
  }

  async #flush(): Promise<void> {
    if (this.#changes.length + this.#edits.length === 0) return;
    const values = [JSON.stringify(this.#changes), JSON.stringify(this.#edits)];
    this.#changes = [];
    this.#edits = [];
    this.#characters = 0;
    await this.#connection.query(APPEND, values);
  }
}
