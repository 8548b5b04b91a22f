import { mkdirSync } from "node:fs";
import { open, readFile, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { unavailable } from "../../runtime/errors.js";
import type { Part, TargetState } from "./contract.js";

/** Private files in the data folder. */
export class TargetFiles implements TargetState {
  readonly place: string;
  readonly lost = false;
  readonly #stem: string;
  #lock: { close(): unknown } | undefined;

  constructor(dataDir: string, target: string) {
    this.#stem = join(dataDir, "sync", target);
    this.place = this.#fileOf("memory");
  }

  /** The lock is SQLite's, so it ends with its process. */
  async lock(): Promise<boolean> {
    const path = `${this.#stem}.lock`;
    const { Database } = await import("../sqlite/library.js");
    try {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      const lock = new Database(path, { timeout: 0 });
      this.#lock = lock;
      lock.pragma("journal_mode = MEMORY");
      lock.exec("BEGIN EXCLUSIVE");
      return true;
    } catch (cause) {
      await this.close();
      if ((cause as { code?: string }).code !== "SQLITE_BUSY") throw unavailable(path, cause);
      return false;
    }
  }

  read(part: Part): Promise<string | undefined> {
    return readFile(this.#fileOf(part), "utf8").catch((cause: NodeJS.ErrnoException) => {
      if (cause.code !== "ENOENT") throw unavailable(this.#fileOf(part), cause);
      return undefined;
    });
  }

  async write(part: Part, text: string | undefined): Promise<void> {
    const file = this.#fileOf(part);
    try {
      if (text === undefined) return await rm(file, { force: true });
      await flushed(`${file}.new`, "w", text);
      await rename(`${file}.new`, file);
      if (process.platform !== "win32") await flushed(dirname(file), "r");
    } catch (cause) {
      throw unavailable(file, cause);
    }
  }

  async close(): Promise<void> {
    this.#lock?.close();
    this.#lock = undefined;
  }

  #fileOf(part: Part): string {
    return `${this.#stem}${part === "memory" ? "" : ".status"}.json`;
  }
}

async function flushed(path: string, flags: "r" | "w", text?: string): Promise<void> {
  const file = await open(path, flags, 0o600);
  try {
    if (text !== undefined) await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
}
