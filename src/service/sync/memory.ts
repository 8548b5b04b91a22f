import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { open, rename } from "node:fs/promises";
import { dirname, join } from "node:path";
import { z } from "zod";
import { Acl } from "../../mailbox/acl.js";
import { badConfig, cannot, type MailrightsError, messageOf, unavailable } from "../../runtime/errors.js";
import type { ServerName } from "../../servers/index.js";

const FORMAT = 1;

const acl = z.string().transform((text) => Acl.parse(text));

const tracked = z.object({
  id: z.string(),
  store: z.string(),
  path: z.string(),
  /** The mailbox here whose rights it gets. If that is gone, it gets none. */
  name: z.string(),
  /** It has no mailbox of its own here. */
  borrows: z.boolean().optional(),
  /** It was renamed here, and has yet to be there. */
  moving: z.boolean().optional(),
  /** It is gone there, but too much else was too, so it was kept here. */
  missing: z.boolean().optional(),
  /** What was pushed last, in our identifiers. */
  pushed: acl.optional(),
  /** The letters of a push that has not finished, which are there or not by our own hand. */
  writing: acl.optional(),
  /** The letters that recent pushes changed. A new child may have been copied before those. */
  earlier: acl.optional(),
});

const deleted = z.object({ id: z.string(), name: z.string(), acl, time: z.number() });

const contents = z.object({
  revision: z.int(),
  mailboxes: z.array(tracked),
  deleted: z.array(deleted),
  groups: z.array(z.tuple([z.string(), z.string()])),
});

/** A mailbox on the server, as it was last seen. */
export type Tracked = z.output<typeof tracked>;

/** A mailbox that was deleted there, in case it comes back. */
export type Deleted = z.output<typeof deleted>;

export const keyOf = ({ store, path }: ServerName): string => `${store}\n${path}`;

/** What a sync remembers of one target, in a private file. */
export class Memory {
  readonly file: string;
  /** The site's revision through which renames here have been noted. Undefined before the first sync. */
  revision: number | undefined;
  mailboxes = new Set<Tracked>();
  deleted = new Map<string, Deleted>();
  /** A digest of each user's groups. */
  groups = new Map<string, string>();
  #saved = "";

  constructor(dataDir: string, target: string) {
    this.file = join(dataDir, "sync", `${target}.json`);
  }

  /** Drops whatever was not saved. */
  load(): void {
    try {
      this.#saved = existsSync(this.file) ? readFileSync(this.file, "utf8") : "";
      const json = existsSync(this.file) ? JSON.parse(this.#saved) : undefined;
      if (json !== undefined && json?.format !== FORMAT) {
        throw new Error(`its format is ${json?.format}, and this version of mailrights reads ${FORMAT}`);
      }
      const read = json && contents.safeParse(json);
      if (read?.error) throw new Error(`${read.error.issues[0].path.join(".")} is malformed`);
      const {
        revision,
        mailboxes = [],
        deleted = [],
        groups = [],
      }: Partial<z.output<typeof contents>> = read?.data ?? {};
      this.revision = revision;
      this.mailboxes = new Set(mailboxes);
      this.deleted = new Map(deleted.map((each) => [each.id, each]));
      this.groups = new Map(groups);
    } catch (cause) {
      throw this.unusable(messageOf(cause));
    }
  }

  unusable(why: string): MailrightsError {
    return badConfig(`${this.file}: ${why}. Remove the file to start again as at a first sync.`);
  }

  async save(): Promise<void> {
    const { revision } = this;
    if (revision === undefined) return;
    const [mailboxes, deleted, groups] = [[...this.mailboxes], [...this.deleted.values()], [...this.groups]];
    const text = JSON.stringify({ format: FORMAT, revision, mailboxes, deleted, groups }, (_key, value: unknown) =>
      value instanceof Acl ? value.text : value,
    );
    if (text === this.#saved) return;
    try {
      await flushed(`${this.file}.new`, "w", text);
      await rename(`${this.file}.new`, this.file);
      if (process.platform !== "win32") await flushed(dirname(this.file), "r");
    } catch (cause) {
      throw unavailable(this.file, cause);
    }
    this.#saved = text;
  }

  /** Two syncs would take each other's writes for users'. The lock is SQLite's, so it ends with its process. */
  async lock(): Promise<() => void> {
    const path = this.file.replace(/json$/, "lock");
    const { default: Database } = await import("better-sqlite3");
    let lock: InstanceType<typeof Database> | undefined;
    try {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      lock = new Database(path, { timeout: 0 });
      lock.pragma("journal_mode = MEMORY");
      lock.exec("BEGIN EXCLUSIVE");
      return () => lock?.close();
    } catch (cause) {
      lock?.close();
      if ((cause as { code?: string }).code !== "SQLITE_BUSY") throw unavailable(path, cause);
      throw cannot("Another sync of this target is running. Only --dry-run works beside it.");
    }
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
