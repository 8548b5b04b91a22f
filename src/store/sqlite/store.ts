import { setTimeout as sleep } from "node:timers/promises";
import { coarseNow } from "../../runtime/clock.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import { Serial } from "../../runtime/serial.js";
import { Checksum, ORIGIN } from "../checksum.js";
import type {
  Change,
  ChangeQuery,
  Edit,
  Handover,
  Mark,
  Page,
  Row,
  RowSum,
  Snapshot,
  Store,
  Transaction,
} from "../contract.js";
import { closedStore } from "../errors.js";
import { pruneInSteps, readEdits } from "../history.js";
import { checkIntegrity, failureOf, isReadOnly, withDatabase } from "./database.js";
import { createIfMissing, sizeOf } from "./files.js";
import { Handovers } from "./handover.js";
import { readPages, readRows } from "./pages.js";
import { Reading } from "./reading.js";
import { SqliteSnapshot } from "./snapshot.js";
import { Writing } from "./writing.js";

/** The tip is never older than this, and `close` waits as long: so a command's change is seen once it has exited. */
const TIP_LIFE_MS = 10;
const WATCH_INTERVAL_MS = 50;
/** Fewer edits than this are applied so soon that reads may as well wait. */
const EDITS_TO_HAND_OVER = 2000;

/** Up to this size every page is checked when the rows are read. The rows of any database are checked as they are. */
const CHECKED_WHOLE_BYTES = 16 * 2 ** 20;
/** A database this small is checked even for a reader who wants a few rows, since that takes a few milliseconds. */
const VERIFIED_BYTES = 256 * 1024;

interface Options {
  /** How long to wait for the write lock. */
  readonly timeout: number;
  readonly log: Log;
}

export class SqliteStore implements Store {
  readonly place: string;
  readonly #file: string;
  readonly #options: Options;
  readonly #writes = new Serial();
  readonly #handovers: Handovers;
  #reading: Reading | undefined;
  #writing: Writing | undefined;
  #locked = false;
  #wasReadOnly = false;
  #tip = ORIGIN;
  #tipExpires = 0;
  #watch: NodeJS.Timeout | undefined;
  #state: "open" | "closing" | "closed" = "open";

  constructor(file: string, options: Options) {
    this.place = `The database ${file}`;
    this.#file = file;
    this.#options = options;
    this.#handovers = new Handovers(file, TIP_LIFE_MS);
    createIfMissing(file);
    this.tip();
  }

  async snapshot(each: (row: Row) => void, sum: RowSum = new Checksum()): Promise<number> {
    this.#look();
    if (sizeOf(this.#file) <= CHECKED_WHOLE_BYTES) withDatabase(this.#file, "read", checkIntegrity);
    return readRows(this.#file, each, sum);
  }

  async openSnapshot(): Promise<Snapshot> {
    this.#look();
    if (sizeOf(this.#file) <= VERIFIED_BYTES) await this.snapshot(() => {});
    return new SqliteSnapshot(this.#file);
  }

  head(): number {
    return this.tip().revision;
  }

  tip(): Mark {
    return coarseNow() < this.#tipExpires ? this.#tip : this.#look();
  }

  async confirm(): Promise<Mark> {
    return this.#look();
  }

  edits(after: number, through: number): Promise<Edit[] | undefined> {
    return readEdits(
      {
        page: (...place) => this.#read((reading) => reading.page(...place)),
        has: (revision) => this.#read((reading) => reading.has(revision)),
      },
      after,
      through,
    );
  }

  takeHandover(base: Mark, mark: Mark): Handover | undefined {
    return this.#handovers.take(base, mark);
  }

  async changes({ before = Number.MAX_SAFE_INTEGER, limit }: ChangeQuery): Promise<Change[]> {
    return this.#read((reading) => reading.changes(before, limit));
  }

  async write<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    let [base, mark] = [ORIGIN, ORIGIN];
    let newestAt = 0;
    let count = 0;
    const result = await this.#transact(async (writing, tip) => {
      base = mark = tip;
      const append: Transaction["append"] = async (change, edits) => {
        mark = { revision: change.revision, checksum: await writing.append(change, edits, mark.checksum) };
        count += edits.length;
        return mark.checksum;
      };
      const planned = await work({ ...base, append });
      if (count >= EDITS_TO_HAND_OVER) this.#handovers.offer(base, mark);
      // To say that there is nothing to change acknowledges the last change, whoever made it.
      else if (count === 0) this.#handovers.withdraw();
      newestAt = performance.now();
      return planned;
    });
    // Nobody else could commit before this did, so the tip need not be read back, unless it has been meanwhile.
    if (this.#tipExpires === 0 && !this.#locked) [this.#tip, this.#tipExpires] = [mark, newestAt + TIP_LIFE_MS];
    if (count >= EDITS_TO_HAND_OVER) await this.#handovers.complete(base, mark, count);
    return result;
  }

  prune(time: number): Promise<void> {
    const step = (): Promise<number> => this.#transact(async (writing) => writing.pruneStep(time));
    return pruneInSteps(step, () => this.#state !== "open");
  }

  dump(): AsyncIterable<Page> {
    return readPages(this.#file);
  }

  replace(pages: AsyncIterable<Page>): Promise<void> {
    return this.#transact((writing) => writing.replace(pages));
  }

  watch(listener: () => void): void {
    this.#watch = setInterval(listener, WATCH_INTERVAL_MS).unref();
  }

  async close(): Promise<void> {
    clearInterval(this.#watch);
    if (this.#state === "open") this.#state = "closing";
    await this.#writes.run(async () => {
      if (this.#writing) await Promise.all([sleep(TIP_LIFE_MS + 2), this.#writing.settled()]);
      this.#state = "closed";
      this.#disconnect();
    });
  }

  #transact<T>(work: (writing: Writing, base: Mark) => Promise<T>): Promise<T> {
    return this.#writes.run(async () => {
      try {
        this.#followFile();
        // A file that SQLite could not write when it opened it stays read-only until the process has closed it.
        if (this.#wasReadOnly) this.#disconnect();
        this.#wasReadOnly = false;
        // This refuses a store that is closed, or a file that is not fit to be written.
        if (!this.#reading) this.#look();
        this.#writing ??= new Writing(this.#file, this.#options.log);
        this.#locked = true;
        this.#tip = await this.#writing.begin(this.#options.timeout);
        this.#tipExpires = performance.now() + TIP_LIFE_MS;
        const result = await work(this.#writing, this.#tip);
        await this.#writing.commit(() => this.#followFile());
        return result;
      } catch (error) {
        this.#wasReadOnly = isReadOnly(error);
        this.#abandon();
        throw failureOf(this.#file, error);
      } finally {
        this.#locked = false;
        this.#tipExpires = 0;
      }
    });
  }

  #abandon(): void {
    try {
      this.#writing?.rollBack();
    } catch {
      // Closing gives the lock up in any case.
      this.#disconnect();
    }
  }

  #look(): Mark {
    const time = performance.now();
    this.#tipExpires = 0;
    this.#followFile();
    this.#tip = this.#read((reading) => reading.tip());
    this.#tipExpires = time + TIP_LIFE_MS;
    return this.#tip;
  }

  #followFile(): void {
    if (!this.#reading?.isReplaced()) return;
    if (this.#locked) throw new MailrightsError("unavailable", `${this.place} has just been replaced. Try again.`);
    this.#options.log.warn({ file: this.#file }, "the database was replaced; opening the new one");
    this.#disconnect();
  }

  #read<T>(query: (reading: Reading) => T): T {
    if (this.#state === "closed") throw closedStore();
    try {
      this.#reading ??= new Reading(this.#file);
      return query(this.#reading);
    } catch (error) {
      throw failureOf(this.#file, error);
    }
  }

  /** The last connection to close folds the log into the database, if it may write. */
  #disconnect(): void {
    this.#reading?.close();
    this.#writing?.close();
    this.#reading = this.#writing = undefined;
    this.#tipExpires = 0;
  }
}
