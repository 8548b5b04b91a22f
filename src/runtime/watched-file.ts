import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { coarseNow } from "./clock.js";
import { MailrightsError, messageOf } from "./errors.js";
import type { Eventually } from "./eventually.js";
import type { Log } from "./log.js";
import { decodeText, readFileBytes } from "./text-file.js";

const LOOK_EVERY_MS = 250;
/** A file that changed this recently may be half-written. */
const STILL_MS = 250;
const LONGEST_WRITE_MS = 3000;
const WATCH_EVERY_MS = 100;
/** By then, a process that watches a file has read a change to it. */
export const NOTICED_WITHIN_MS = STILL_MS + 2 * WATCH_EVERY_MS;

interface Version {
  /** Differs whenever the content does. It is empty while the file is changing, or cannot be found. */
  readonly stamp: string;
  readonly inode?: number;
  readonly changing?: boolean;
}

/** A parsed file that follows changes on disk, and does not take a half-written one for the truth. */
export class WatchedFile<T> {
  readonly #path: string;
  readonly #parse: (text: string, path: string) => T;
  readonly #log: Log;
  #version: Version;
  #good: { readonly bytes: Buffer; readonly value: T; readonly inode: number | undefined };
  #failure: MailrightsError | undefined;
  #nextLook = 0;
  #changingSince: number | undefined;
  #wait: Promise<T> | undefined;
  #listener: (() => void) | undefined;

  /** Throws `config` if the file is unreadable, and whatever `parse` throws. */
  constructor(path: string, parse: (text: string, path: string) => T, log: Log) {
    this.#path = path;
    this.#parse = parse;
    this.#log = log;
    this.#version = versionOf(path);
    const bytes = readFileBytes(path);
    this.#good = { bytes, value: parse(decodeText(bytes, path), path), inode: this.#version.inode };
  }

  /**
   * The same object for as long as the content is the same. While the file is being written, it is the content from
   * before. Throws `unavailable` while the file is unreadable or malformed.
   */
  current(): T {
    this.#lookIfDue();
    return this.#answer();
  }

  /** As `current`, but waits for a write in progress to end. */
  settled(): Eventually<T> {
    this.#lookIfDue();
    if (this.#changingSince === undefined) return this.#answer();
    this.#wait ??= this.#waitUntilStill();
    return this.#wait;
  }

  /** Reads the file now if it has changed, for a caller who knows that the write is over. */
  reload(): T {
    this.#take(versionOf(this.#path));
    return this.#answer();
  }

  /** Looks at the file even while nobody reads it, and tells of each new content. Returns the function that stops. */
  watch(listener: () => void): () => void {
    const timer = setInterval(() => this.#look(), WATCH_EVERY_MS).unref();
    this.#listener = listener;
    return () => {
      clearInterval(timer);
      this.#listener = undefined;
    };
  }

  /** Makes the next read look at the disk. */
  expire(): void {
    this.#nextLook = 0;
  }

  #answer(): T {
    if (this.#failure) throw this.#failure;
    return this.#good.value;
  }

  #lookIfDue(): void {
    if (coarseNow() >= this.#nextLook) this.#look();
  }

  #look(): void {
    const version = versionOf(this.#path);
    const now = performance.now();
    this.#nextLook = now + LOOK_EVERY_MS;
    if (!version.changing) {
      this.#take(version);
      return;
    }
    this.#changingSince ??= now;
    if (now - this.#changingSince > LONGEST_WRITE_MS) this.#fail(`${this.#path} is still being written.`);
  }

  async #waitUntilStill(): Promise<T> {
    const deadline = performance.now() + LONGEST_WRITE_MS;
    do {
      await sleep(STILL_MS / 4);
      this.#look();
    } while (this.#changingSince !== undefined && performance.now() < deadline + STILL_MS);
    this.#wait = undefined;
    return this.#answer();
  }

  #take(version: Version): void {
    this.#changingSince = undefined;
    if (version.stamp !== "" && version.stamp === this.#version.stamp && !this.#failure) return;
    this.#version = version;
    const before = this.#good.value;
    try {
      const bytes = readFileBytes(this.#path);
      const same = bytes.equals(this.#good.bytes);
      // `generate > file` leaves it empty for as long as the generator takes, and for good if that fails.
      if (bytes.length === 0 && !same && version.inode === this.#good.inode) {
        throw new Error(`${this.#path} was emptied. If that was meant, put a blank line in it.`);
      }
      const value = same ? this.#good.value : this.#parse(decodeText(bytes, this.#path), this.#path);
      if (!same || this.#failure) this.#log.info({ file: this.#path }, "file reloaded");
      this.#good = { bytes, value, inode: version.inode };
      this.#failure = undefined;
    } catch (error) {
      this.#fail(messageOf(error));
    }
    if (this.#good.value !== before) this.#listener?.();
  }

  #fail(reason: string): void {
    if (this.#failure?.message === reason) return;
    this.#failure = new MailrightsError("unavailable", reason);
    this.#log.error({ file: this.#path, reason }, "file cannot be used");
  }
}

function versionOf(path: string): Version {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    const changing = Math.abs(Date.now() - ctimeMs) < STILL_MS;
    // Timestamps are coarse, so a second write may yet leave the same ones.
    return { stamp: changing ? "" : `${ino} ${size} ${mtimeMs} ${ctimeMs}`, inode: ino, changing };
  } catch {
    // The read that follows names the cause.
    return { stamp: "" };
  }
}
