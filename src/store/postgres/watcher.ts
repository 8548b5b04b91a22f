import { setTimeout as sleep } from "node:timers/promises";
import { coarseNow } from "../../runtime/clock.js";
import { MailrightsError, messageOf } from "../../runtime/errors.js";
import { Serial } from "../../runtime/serial.js";
import { ORIGIN, sameMark } from "../checksum.js";
import type { Mark } from "../contract.js";
import { closedStore } from "../errors.js";
import { Connection, type Settings } from "./connection.js";
import { CHANNEL, markOf, TIP_COLUMNS, TIP_SOURCE, type TipRow } from "./schema.js";

const LONGEST_INTERVAL_MS = 500;
const LONGEST_FAREWELL_MS = 1000;
/** Giving the session up also ends a change that is under way, so a slow answer is waited for. */
const LEAST_PATIENCE_MS = 5000;

// Each node shows what it has heard of in its session's name, which every role can read in pg_stat_activity.
const POLL = `SELECT ${TIP_COLUMNS}, set_config('application_name', $1, false) FROM ${TIP_SOURCE}`;
const UNAWARE = `SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
  AND application_name <> $1
  AND substring(application_name FROM '^mailrights at (\\d+) ')::numeric NOT BETWEEN $2 AND $3`;

const nameAt = ({ revision, checksum }: Mark): string => `mailrights at ${revision} (${checksum.toString(16)})`;

/**
 * Knows the tip, and how lately that was confirmed. A notification only prompts it to ask, and it also asks
 * unprompted: so one that is lost, as all are while the session is down, costs time and nothing else.
 */
export class Watcher {
  readonly #settings: Settings;
  readonly #place: string;
  readonly #onLoss: () => void;
  readonly #polls = new Serial();
  readonly #timer: NodeJS.Timeout;
  #connection: Connection | undefined;
  #nextPoll: Promise<Mark> | undefined;
  #tip = ORIGIN;
  #changedAt = 0;
  #expires = 0;
  #failure: unknown;
  #closed = false;
  listener = (): void => {};

  /** `onLoss` is called when the session is lost, after which another server may answer at the address. */
  constructor(settings: Settings, place: string, onLoss: () => void) {
    this.#settings = settings;
    this.#place = place;
    this.#onLoss = onLoss;
    this.#timer = setInterval(() => this.prompt(), Math.min(settings.staleness / 4, LONGEST_INTERVAL_MS)).unref();
  }

  tip(): Mark {
    if (coarseNow() < this.#expires) return this.#tip;
    if (this.#closed) throw closedStore();
    const what = `This node has not been able to confirm that it is current for ${this.#settings.staleness / 1000} s.`;
    const why = this.#failure ? messageOf(this.#failure) : `${this.#place} does not answer.`;
    throw new MailrightsError("unavailable", `${what} ${why}`);
  }

  /** Takes the answer to a question asked at a time. Sessions' answers cross, so a late one must not turn the tip back. */
  note(mark: Mark, askedAt: number): void {
    if (this.#closed) return;
    this.#expires = Math.max(this.#expires, askedAt + this.#settings.staleness);
    if (sameMark(mark, this.#tip) || (mark.revision <= this.#tip.revision && askedAt < this.#changedAt)) return;
    this.#tip = mark;
    this.#changedAt = performance.now();
  }

  /** Callers share a question, but never one that was asked before they called. */
  confirm(): Promise<Mark> {
    this.#nextPoll ??= this.#polls.run(() => {
      this.#nextPoll = undefined;
      return this.#poll();
    });
    return this.#nextPoll;
  }

  /** A failure is kept for `tip` to report. */
  prompt(): void {
    this.confirm().catch(() => {});
  }

  /** Resolves when every other node has heard of a state or a later one, or has had a second to. */
  async othersHeard(mark: Mark): Promise<void> {
    const deadline = performance.now() + LONGEST_FAREWELL_MS;
    const waiting = async (): Promise<void> => {
      while (performance.now() < deadline) {
        const values = [nameAt(mark), mark.revision + 1, (await this.confirm()).revision];
        if (!(await this.#connection?.query(UNAWARE, values))?.length) return;
        await sleep(2);
      }
    };
    await Promise.race([waiting().catch(() => {}), sleep(LONGEST_FAREWELL_MS, undefined, { ref: false })]);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#expires = 0;
    clearInterval(this.#timer);
    await this.#connection?.close();
  }

  async #poll(): Promise<Mark> {
    if (this.#closed) throw closedStore();
    try {
      if (!this.#connection || this.#connection.failed) await this.#connect();
      const askedAt = performance.now();
      const shown = this.#tip;
      const rows = await this.#connection?.query<TipRow>(POLL, [nameAt(shown)]);
      this.note(markOf(rows ?? [], this.#place), askedAt);
      if (this.#failure) this.#settings.log.info({ revision: this.#tip.revision }, "the database answers again");
      this.#failure = undefined;
      if (this.#tip !== shown) this.prompt();
      return this.#tip;
    } catch (error) {
      const isNews = !this.#failure && this.#expires > 0;
      if (isNews) this.#settings.log.warn({ error: messageOf(error) }, "cannot confirm that this node is current");
      this.#failure = error;
      this.#connection?.destroy();
      throw error;
    } finally {
      if (!this.#closed) this.listener();
    }
  }

  /** LISTEN comes before the question, so no commit falls between the two. A standby refuses it. */
  async #connect(): Promise<void> {
    const { staleness, timeout } = this.#settings;
    if (this.#connection) this.#onLoss();
    const connection = new Connection(
      this.#settings,
      this.#place,
      Math.min(Math.max(staleness, LEAST_PATIENCE_MS), timeout),
    );
    this.#connection = connection;
    await connection.query(`LISTEN ${CHANNEL}`);
    connection.onNews(() => this.#failure || this.prompt());
  }
}
