import { existsSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Config } from "../../config/schema.js";
import { MailrightsError, unavailable } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import type { Page, Row, Store } from "../contract.js";
import { Damage } from "../errors.js";
import { openStore, sqliteFileOf } from "../open.js";
import { checkDatabase, copyBackup, writeBackup } from "../sqlite/backup-file.js";
import { createIfMissing, swap } from "../sqlite/files.js";
import { readPages } from "../sqlite/pages.js";
import { type StoreContents, verify } from "./verify.js";

/** Writes the site as of one revision, while others go on changing it. */
export function backUp(store: Store, file: string): Promise<StoreContents> {
  return writeBackup(file, store.dump(), (written) => verify(written, store.place));
}

export interface Restoration {
  /** A backup's file, or another site's store. */
  readonly source: string | Store;
  /** Sees every row before anything is replaced, and throws to refuse. */
  readonly review: (row: Row, place: string) => void;
}

export interface Restored extends StoreContents {
  /** The file that holds what was there before, unless there was nothing. */
  readonly previous: string | null;
}

/** Replaces a site and its history in one transaction, from a private copy that has been verified. */
export async function restore(config: Config, log: Log, { source, review }: Restoration): Promise<Restored> {
  const folder = scratchFolder(config.data_dir);
  try {
    const copy = join(folder, "copy.db");
    const place = typeof source === "string" ? `The backup ${source}` : source.place;
    const check = (pages: AsyncIterable<Page>): Promise<StoreContents> =>
      verify(pages, place, (row) => review(row, place));
    let contents: StoreContents;
    try {
      if (typeof source === "string") copyBackup(source, copy);
      contents = await (typeof source === "string" ? check(readPages(copy)) : writeBackup(copy, source.dump(), check));
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      throw new MailrightsError("unavailable", `${place} is damaged: ${error.reason}. Nothing was replaced.`);
    }
    return { ...contents, previous: await install(config, log, copy) };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function scratchFolder(parent: string): string {
  try {
    mkdirSync(parent, { recursive: true, mode: 0o700 });
    return mkdtempSync(join(parent, "restoring-"));
  } catch (error) {
    throw unavailable(`The folder ${parent}`, error);
  }
}

async function install(config: Config, log: Log, copy: string): Promise<string | null> {
  const previous = join(config.data_dir, `before-restore-${new Date().toISOString().replace(/[-:]/g, "")}.db`);
  if (config.database_url === undefined && isBroken(sqliteFileOf(config))) {
    swap(sqliteFileOf(config), copy, previous);
    return existsSync(previous) ? previous : null;
  }
  const store = await openStore(config, log);
  // This runs under the write lock, so no change falls between the copy that is kept and the replacement.
  async function* pages(): AsyncGenerator<Page> {
    if ((await store.confirm()).revision > 0) {
      // It is not verified: damage is a reason to restore.
      await writeBackup(previous, store.dump(), async () => {});
    }
    yield* readPages(copy);
  }
  await store.replace(pages()).finally(() => store.close());
  return existsSync(previous) ? previous : null;
}

/** SQLite cannot be trusted to write in a file whose structure is broken. */
function isBroken(file: string): boolean {
  try {
    createIfMissing(file);
    checkDatabase(file);
    return false;
  } catch (error) {
    if (!(error instanceof Damage)) throw error;
    return true;
  }
}
