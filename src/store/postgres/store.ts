import { Serial } from "../../runtime/serial.js";
import { Checksum } from "../checksum.js";
import type {
  Change,
  ChangeQuery,
  Edit,
  Mark,
  Page,
  Row,
  RowSum,
  Store,
  StoredEdit,
  Transaction,
} from "../contract.js";
import { closedStore, stayedLocked, wrongRows } from "../errors.js";
import { CHANGE_COLUMNS, PAGE, pruneInSteps, readEdits } from "../history.js";
import { Connection, parametersFor, placeOf, refusalOf, type Settings } from "./connection.js";
import { LOCK, markOf, migrate, TIP, type TipRow } from "./schema.js";
import { PostgresSnapshot } from "./snapshot.js";
import { Watcher } from "./watcher.js";
import { Writing } from "./writing.js";

const LOCK_NOT_AVAILABLE = "55P03";

const SELECTS: Record<Page["table"], string> = {
  changes: "SELECT * FROM mailrights.changes ORDER BY revision",
  edits: `SELECT * FROM mailrights.edits WHERE revision >= (SELECT min(revision) FROM mailrights.changes)
          ORDER BY revision, position`,
  rows: "SELECT kind, scope, key, value FROM mailrights.rows",
};

const EDITS = `SELECT * FROM mailrights.edits WHERE (revision, position) > ($1, $2) AND revision <= $3
  ORDER BY revision, position LIMIT ${PAGE}`;
const CHANGES = `SELECT ${CHANGE_COLUMNS} FROM mailrights.changes WHERE revision < $1 ORDER BY revision DESC LIMIT $2`;

/** A node keeps up to three sessions: to listen, to read history and to write. A snapshot has one more. */
export class PostgresStore implements Store {
  readonly place: string;
  readonly #settings: Settings;
  readonly #watcher: Watcher;
  readonly #writes = new Serial();
  #reader: Connection | undefined;
  #writer: Connection | undefined;
  #written: Mark | undefined;
  #state: "open" | "closing" | "closed" = "open";

  static async open(settings: Settings): Promise<PostgresStore> {
    const place = placeOf(settings);
    const connection = new Connection(settings, place, settings.timeout);
    await migrate(connection, place).finally(() => connection.close());
    const store = new PostgresStore(settings, place);
    try {
      await store.confirm();
      return store;
    } catch (error) {
      await store.close();
      throw error;
    }
  }

  private constructor(settings: Settings, place: string) {
    this.place = place;
    this.#settings = settings;
    this.#watcher = new Watcher(settings, place, () => {
      for (const each of [this.#reader, this.#writer]) each?.destroy(new Error("the connection was lost"));
    });
  }

  async snapshot(each: (row: Row) => void, sum: RowSum = new Checksum()): Promise<number> {
    const snapshot = await this.openSnapshot();
    try {
      const { revision, checksum } = snapshot.mark;
      for await (const rows of snapshot.pages<Row>(SELECTS.rows)) {
        for (const row of rows) {
          sum.add(row, row.value);
          each(row);
        }
      }
      if (sum.value !== checksum) throw wrongRows(this.place, revision);
      return revision;
    } finally {
      await snapshot.close();
    }
  }

  async openSnapshot(): Promise<PostgresSnapshot> {
    return PostgresSnapshot.begin(this.#connect(), this.place);
  }

  head(): number {
    return this.tip().revision;
  }

  tip(): Mark {
    return this.#watcher.tip();
  }

  confirm(): Promise<Mark> {
    return this.#watcher.confirm();
  }

  edits(after: number, through: number): Promise<Edit[] | undefined> {
    const has = async (revision: number): Promise<boolean> =>
      (await this.#read("SELECT 1 FROM mailrights.changes WHERE revision = $1", [revision])).length > 0;
    return readEdits({ page: (...place) => this.#read<StoredEdit>(EDITS, place), has }, after, through);
  }

  changes({ before = Number.MAX_SAFE_INTEGER, limit }: ChangeQuery): Promise<Change[]> {
    return this.#read(CHANGES, [before, limit]);
  }

  write<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    return this.#transact((writing) => work({ ...writing.mark, append: (...args) => writing.append(...args) }));
  }

  prune(time: number): Promise<void> {
    const step = (): Promise<number> => this.#transact((writing) => writing.pruneStep(time));
    return pruneInSteps(step, () => this.#state !== "open");
  }

  async *dump(): AsyncGenerator<Page> {
    const snapshot = await this.openSnapshot();
    try {
      for (const [table, select] of Object.entries(SELECTS)) {
        for await (const records of snapshot.pages(select)) yield { table, records } as Page;
      }
    } finally {
      await snapshot.close();
    }
  }

  replace(pages: AsyncIterable<Page>): Promise<void> {
    return this.#transact((writing) => writing.replace(pages));
  }

  watch(listener: () => void): void {
    this.#watcher.listener = listener;
  }

  async close(): Promise<void> {
    this.#watcher.listener = () => {};
    if (this.#state === "open") this.#state = "closing";
    await this.#writes.run(async () => {
      if (this.#written !== undefined) await this.#watcher.othersHeard(this.#written);
      this.#state = "closed";
      await Promise.all([this.#watcher, this.#reader, this.#writer].map((each) => each?.close()));
    });
  }

  #transact<T>(work: (writing: Writing) => Promise<T>): Promise<T> {
    return this.#writes.run(async () => {
      // A node that has lost the server refuses at once, rather than after another deadline.
      this.tip();
      if (!this.#writer || this.#writer.failed) this.#writer = this.#connect();
      const connection = this.#writer;
      let heartbeat: NodeJS.Timeout | undefined;
      try {
        const writing = new Writing(connection, await this.#lock(connection));
        // The server ends a transaction that stays silent, which a long plan would.
        heartbeat = setInterval(() => connection.query("SELECT").catch(() => {}), this.#settings.timeout / 4);
        const result = await work(writing);
        const askedAt = performance.now();
        await writing.commit();
        this.#watcher.note(writing.mark, askedAt);
        if (writing.changed) this.#written = writing.mark;
        return result;
      } catch (error) {
        await connection.query("ROLLBACK").catch(() => connection.destroy());
        // A session keeps the settings that it began with, such as being read-only.
        if (refusalOf(error) !== undefined) await connection.close();
        // A commit that got no answer may have been made.
        if (connection.failed) this.#watcher.prompt();
        throw error;
      } finally {
        clearInterval(heartbeat);
      }
    });
  }

  async #lock(connection: Connection): Promise<Mark> {
    const { timeout } = this.#settings;
    try {
      const askedAt = performance.now();
      const begin = `${LOCK}; ${parametersFor("LOCAL", this.#settings)}; ${TIP}`;
      // The server's own lock_timeout should come first, as it tells a lock from a server that is frozen.
      const base = markOf(await connection.query<TipRow>(begin, undefined, timeout + 1000), this.place);
      this.#watcher.note(base, askedAt);
      return base;
    } catch (error) {
      throw refusalOf(error) === LOCK_NOT_AVAILABLE ? stayedLocked(this.place, timeout) : error;
    }
  }

  async #read<R>(text: string, values: unknown[]): Promise<R[]> {
    this.tip();
    if (!this.#reader || this.#reader.failed) this.#reader = this.#connect();
    return this.#reader.query(text, values);
  }

  #connect(): Connection {
    if (this.#state === "closed") throw closedStore();
    return new Connection(this.#settings, this.place, this.#settings.timeout);
  }
}
