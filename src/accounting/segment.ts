import { randomBytes } from "node:crypto";
import { type FileHandle, mkdir, open, rm } from "node:fs/promises";
import { join } from "node:path";
import { inheritOwner, writerTag } from "./owner.js";

/** `TIME-WRITER-RANDOM.jsonl`, then `.gz` once it is closed, and `.RANDOM.tmp` after that while it is compressed. */
export const SEGMENT_NAME = /^\d{8}T\d{9}Z-([\da-f]{8}-\d+)-[\da-f]{8}\.jsonl(\.gz)?(\.[\da-f]{8}\.tmp)?$/;

export function randomTag(): string {
  return randomBytes(4).toString("hex");
}

let latest = 0;

/** A file that this process alone appends to. It never keeps part of a line. */
export class Segment {
  readonly path: string;
  readonly #file: FileHandle;
  #size = 0;

  private constructor(path: string, file: FileHandle) {
    this.path = path;
    this.#file = file;
  }

  static async create(folder: string): Promise<Segment> {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    // Names sort in the order of writing, even within one millisecond.
    latest = Math.max(Date.now(), latest + 1);
    const path = join(
      folder,
      `${new Date(latest).toISOString().replace(/[-:.]/g, "")}-${writerTag()}-${randomTag()}.jsonl`,
    );
    const segment = new Segment(path, await open(path, "ax", 0o600));
    await inheritOwner(segment.#file, folder);
    return segment;
  }

  get size(): number {
    return this.#size;
  }

  /** Resolves to how many of the lines are in the file, and to the error that kept the rest out. */
  async append(lines: readonly string[]): Promise<{ written: number; error?: unknown }> {
    const bytes = Buffer.from(lines.join(""));
    let done = 0;
    try {
      while (done < bytes.length) done += (await this.#file.write(bytes, done)).bytesWritten;
      this.#size += done;
      return { written: lines.length };
    } catch (error) {
      const whole = bytes.subarray(0, bytes.subarray(0, done).lastIndexOf("\n") + 1);
      this.#size += whole.length;
      if (whole.length < done) await this.#file.truncate(this.#size);
      return { written: whole.toString("latin1").split("\n").length - 1, error };
    }
  }

  /** Someone has deleted the file, so nothing that is appended could be read. */
  async isDeleted(): Promise<boolean> {
    return (await this.#file.stat()).nlink === 0;
  }

  /** Shows other hosts that the segment is in use. */
  async touch(): Promise<void> {
    await this.#file.utimes(new Date(), new Date());
  }

  async close(): Promise<void> {
    await this.#file.close();
    if (this.#size === 0) await rm(this.path, { force: true });
  }
}
