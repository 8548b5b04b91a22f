import * as z from "zod";
import { Acl } from "../../mailbox/acl.js";
import { badConfig, type MailrightsError, messageOf } from "../../runtime/errors.js";
import type { ServerName } from "../../servers/index.js";
import type { TargetState } from "../../store/sync/index.js";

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
  /** Users whose entries a mail client made there, and expects to find under their names. */
  named: z.array(z.string()).optional(),
  /** Another mailbox there has the same id. */
  twin: z.boolean().optional(),
});

const deleted = z.object({ id: z.string(), name: z.string(), acl, time: z.number() });

const contents = z.object({
  revision: z.int(),
  mailboxes: z.array(tracked),
  deleted: z.array(deleted),
  groups: z.array(z.tuple([z.string(), z.string()])),
  // A memory without these is from a version that had one encoding for each server, and always pushed the admins.
  encoding: z.string().optional(),
  admins: z.boolean().default(true),
  kicks: z.array(z.string()).default([]),
  proved: z.object({ setup: z.string(), notes: z.array(z.string()) }).optional(),
});

/** A mailbox on the server, as it was last seen. */
export type Tracked = z.output<typeof tracked>;

/** A mailbox that was deleted there, in case it comes back. */
export type Deleted = z.output<typeof deleted>;

export const keyOf = ({ store, path }: ServerName): string => `${store}\n${path}`;

/** What a sync remembers of one target. */
export class Memory {
  /** The site's revision through which renames here have been noted. Undefined before the first sync. */
  revision: number | undefined;
  mailboxes = new Set<Tracked>();
  deleted = new Map<string, Deleted>();
  /** A digest of each user's groups. */
  groups = new Map<string, string>();
  /** The encoding of the last push. */
  encoding: string | undefined;
  /** The admins are pushed unless the config says otherwise. */
  admins = false;
  /** The users whose sessions have yet to be ended. */
  kicks = new Set<string>();
  /** The settings that the last probe was made with, and what it showed to be unmanaged. */
  proved: z.output<typeof contents>["proved"];
  readonly #state: TargetState;
  #saved: string | undefined;

  constructor(state: TargetState) {
    this.#state = state;
  }

  /** Drops whatever was not saved. */
  async load(): Promise<void> {
    this.#saved = await this.#state.read("memory");
    try {
      const json = this.#saved === undefined ? undefined : JSON.parse(this.#saved);
      if (json !== undefined && json?.format !== FORMAT) {
        throw new Error(`its format is ${json?.format}, and this version of mailrights reads ${FORMAT}`);
      }
      const read = json && contents.safeParse(json);
      if (read?.error) throw new Error(`${read.error.issues[0].path.join(".")} is malformed`);
      const {
        revision,
        mailboxes,
        deleted = [],
        groups,
        encoding,
        admins = false,
        kicks,
        proved,
      }: Partial<z.output<typeof contents>> = read?.data ?? {};
      Object.assign(this, { revision, encoding, admins, proved });
      this.mailboxes = new Set(mailboxes);
      this.deleted = new Map(deleted.map((each) => [each.id, each]));
      this.groups = new Map(groups);
      this.kicks = new Set(kicks);
    } catch (cause) {
      throw this.unusable(messageOf(cause));
    }
  }

  unusable(why: string): MailrightsError {
    return badConfig(`${this.#state.place}: ${why}. Run the sync with --forget to start again as at a first sync.`);
  }

  async save(): Promise<void> {
    const { revision, encoding, admins, proved } = this;
    if (revision === undefined) return;
    const lists = {
      mailboxes: [...this.mailboxes],
      deleted: [...this.deleted.values()],
      groups: [...this.groups],
      kicks: [...this.kicks],
    };
    const text = JSON.stringify(
      { format: FORMAT, revision, encoding, admins, proved, ...lists },
      (_key, value: unknown) => (value instanceof Acl ? value.text : value),
    );
    if (text === this.#saved) return;
    await this.#state.write("memory", text);
    this.#saved = text;
  }
}
