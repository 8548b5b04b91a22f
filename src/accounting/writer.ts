import { setTimeout as sleep } from "node:timers/promises";
import type { Config } from "../config/schema.js";
import { messageOf } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";
import { ABANDONED_MS, Archive, TIDY_MS } from "./archive.js";
import { Drops } from "./drops.js";
import { Segment } from "./segment.js";

export type AccountingOptions = NonNullable<Config["accounting"]>;

/** What may wait for the disk, in characters. */
const MOST_WAITING = 8_000_000;
const CLOSE_MS = 10_000;

interface OpenSegment {
  readonly segment: Segment;
  /** Closes it at its greatest age. */
  readonly timer: NodeJS.Timeout;
  touched: number;
}

/** Appends lines to segments in the background. When the disk cannot take them, they are dropped and counted. */
export class Writer {
  readonly drops: Drops;
  readonly #options: AccountingOptions;
  readonly #log: Log;
  readonly #archive: Archive;
  readonly #ticker: NodeJS.Timeout;
  #queue: string[] = [];
  /** The lines that are queued or being written. */
  readonly #waiting = { lines: 0, characters: 0 };
  #open: OpenSegment | undefined;
  #work: Promise<void> = Promise.resolve();
  #closing: Promise<void> | undefined;

  constructor(options: AccountingOptions, log: Log) {
    this.#options = options;
    this.#log = log;
    this.drops = new Drops(log);
    this.#archive = new Archive(options.log_dir, options.retention, log);
    this.#archive.tidy();
    this.#ticker = setInterval(() => this.#tick(), Math.max(1000, Math.min(TIDY_MS, options.retention))).unref();
  }

  /** `makeLine` is called only if there is room. */
  write(makeLine: () => string): void {
    if (this.#closing || this.#waiting.characters >= MOST_WAITING) {
      this.drops.add(1, this.#closing ? "accounting is closed" : "the disk is too slow");
      return;
    }
    const line = `${makeLine()}\n`;
    this.#waiting.lines++;
    this.#waiting.characters += line.length;
    if (this.#queue.push(line) === 1) this.#enqueue(() => this.#flush());
  }

  /** Writes what waits and compresses the segment, but gives up on a disk that hangs. */
  close(): Promise<void> {
    this.#closing ??= this.#shutDown();
    return this.#closing;
  }

  async #shutDown(): Promise<void> {
    clearInterval(this.#ticker);
    this.#enqueue(() => this.#rotate());
    await Promise.race([this.#work.then(() => this.#archive.idle()), sleep(CLOSE_MS, undefined, { ref: false })]);
    if (this.#waiting.lines > 0) this.drops.add(this.#waiting.lines, "the disk did not take them before shutdown");
    this.drops.report();
  }

  #enqueue(job: () => Promise<void>): void {
    this.#work = this.#work.then(job).catch((error) => {
      this.#log.warn({ error: messageOf(error) }, "cannot maintain an accounting segment");
    });
  }

  #tick(): void {
    this.#archive.tidy();
    this.#enqueue(async () => {
      const open = await this.#current();
      if (!open) return;
      await open.segment.touch();
      open.touched = Date.now();
    });
  }

  async #flush(): Promise<void> {
    const lines = this.#queue;
    this.#queue = [];
    let next = 0;
    try {
      while (next < lines.length) {
        const { segment } = (await this.#current()) ?? (await this.#start());
        const { written, error } = await segment.append(
          linesUpTo(lines, next, this.#options.max_file_size - segment.size),
        );
        next += written;
        this.#waiting.lines -= written;
        if (error) throw error;
        if (segment.size >= this.#options.max_file_size) await this.#rotate();
      }
    } catch (error) {
      this.#waiting.lines -= lines.length - next;
      this.drops.add(lines.length - next, messageOf(error));
      // The next record starts afresh, so that a folder which has been mended or replaced is used.
      await this.#rotate();
    } finally {
      for (const line of lines) this.#waiting.characters -= line.length;
    }
  }

  /** The open segment, unless it is gone, or this process was suspended for so long that another may archive it. */
  async #current(): Promise<OpenSegment | undefined> {
    const open = this.#open;
    if (open && (Date.now() - open.touched > ABANDONED_MS / 2 || (await open.segment.isDeleted())))
      await this.#rotate();
    return this.#open;
  }

  async #start(): Promise<OpenSegment> {
    const segment = await Segment.create(this.#options.log_dir);
    const expire = async (): Promise<void> => {
      if (this.#open?.segment === segment) await this.#rotate();
    };
    const timer = setTimeout(() => this.#enqueue(expire), this.#options.max_segment_duration).unref();
    this.#open = { segment, timer, touched: Date.now() };
    return this.#open;
  }

  async #rotate(): Promise<void> {
    if (!this.#open) return;
    const { segment, timer } = this.#open;
    this.#open = undefined;
    clearTimeout(timer);
    await segment.close();
    if (segment.size > 0) this.#archive.add(segment.path);
  }
}

/** The lines from `start`, up to and including the one that uses up the room. */
function linesUpTo(lines: readonly string[], start: number, room: number): string[] {
  let end = start;
  for (let left = room; end < lines.length && left > 0; end++) left -= Buffer.byteLength(lines[end] as string);
  return lines.slice(start, end);
}
