import { open, readdir, rename, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { messageOf } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";
import { hasEnded, inheritOwner } from "./owner.js";
import { randomTag, SEGMENT_NAME } from "./segment.js";

/** How often a writer tidies the folder, and touches its open segment. */
export const TIDY_MS = 60_000;

/** A segment that nobody has touched for this long has no writer, whichever host it was on. */
export const ABANDONED_MS = 60 * TIDY_MS;

/** The closed segments in a folder that several processes may share. It does one job at a time, and never rejects. */
export class Archive {
  readonly #folder: string;
  readonly #retention: number;
  readonly #log: Log;
  /** Those of this process that are closed and not yet compressed. */
  readonly #closed = new Set<string>();
  #work: Promise<void> = Promise.resolve();
  #tidyWaiting = false;

  constructor(folder: string, retention: number, log: Log) {
    this.#folder = folder;
    this.#retention = retention;
    this.#log = log;
  }

  add(path: string): void {
    this.#closed.add(path);
    this.#work = this.#work.then(() => this.#attempt(path, () => this.#compress(path)));
  }

  /** Deletes what has expired, and compresses what a crash or a full disk left. Other files are never touched. */
  tidy(): void {
    if (this.#tidyWaiting) return;
    this.#tidyWaiting = true;
    this.#work = this.#work.then(() => {
      this.#tidyWaiting = false;
      return this.#attempt(this.#folder, async () => {
        for (const name of (await readdir(this.#folder)).sort()) {
          await this.#attempt(name, () => this.#tidyFile(name));
        }
      });
    });
  }

  idle(): Promise<void> {
    return this.#work;
  }

  async #tidyFile(name: string): Promise<void> {
    const [, writer, compressed, partial] = SEGMENT_NAME.exec(name) ?? [];
    if (writer === undefined) return;
    const path = join(this.#folder, name);
    const age = Date.now() - (await stat(path)).mtimeMs;
    if (partial) {
      if (age > ABANDONED_MS) await rm(path);
    } else if (compressed || this.#closed.has(path) || age > ABANDONED_MS || hasEnded(writer)) {
      if (age > this.#retention) {
        await rm(path);
        this.#closed.delete(path);
      } else if (!compressed) await this.#compress(path);
    }
  }

  async #compress(path: string): Promise<void> {
    await compress(path);
    this.#closed.delete(path);
  }

  async #attempt(file: string, job: () => Promise<void>): Promise<void> {
    try {
      await job();
    } catch (error) {
      // Another process got there first, or nothing has been recorded yet.
      if ((error as NodeJS.ErrnoException).code === "ENOENT") this.#closed.delete(file);
      else this.#log.warn({ file, error: messageOf(error) }, "cannot compress or expire accounting records");
    }
  }
}

/** The plain file goes only when its copy is durable. Two processes that do this at once write the same result. */
async function compress(path: string): Promise<void> {
  const partial = `${path}.gz.${randomTag()}.tmp`;
  const source = await open(path);
  try {
    const { mtime, size } = await source.stat();
    if (size > 0) {
      const target = await open(partial, "wx", 0o600);
      try {
        await inheritOwner(target, dirname(path));
        await pipeline(source.createReadStream({ autoClose: false }), wholeLines, createGzip(), async (chunks) => {
          for await (const chunk of chunks) await target.writeFile(chunk);
        });
        await target.sync();
        // Expiry counts from the last record, not from now.
        await target.utimes(mtime, mtime);
      } finally {
        await target.close();
      }
      await rename(partial, `${path}.gz`);
    }
    await rm(path);
  } finally {
    await source.close();
    await rm(partial, { force: true });
  }
}

/** A crash can leave half a line at the end, which would spoil the first record of the next file when they are joined. */
async function* wholeLines(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  for await (const chunk of chunks) {
    const end = chunk.lastIndexOf("\n") + 1;
    if (end > 0) {
      yield Buffer.concat([...held, chunk.subarray(0, end)]);
      held = [];
    }
    held.push(chunk.subarray(end));
  }
}
