import { MailrightsError, messageOf } from "../../runtime/errors.js";
import { Pending } from "../../runtime/eventually.js";
import type { Log } from "../../runtime/log.js";
import { Pace } from "../../runtime/pace.js";
import { Serial } from "../../runtime/serial.js";
import type { Edit, Store } from "../../store/contract.js";
import type { Site } from "./site.js";

const NOT_LOADED = -1;

/** Hears of the edits that were just applied, or gets undefined when the whole site was loaded afresh. */
export type Follower = (edits: readonly Edit[] | undefined) => void;

/** Keeps the site in memory equal to the store, by following its history. */
export class Replica {
  readonly #store: Store;
  readonly #site: Site;
  readonly #log: Log;
  readonly #updates = new Serial();
  readonly #followers = new Set<Follower>();
  #revision = NOT_LOADED;
  #committing = NOT_LOADED;
  #catchingUp: Promise<void> | undefined;

  constructor(store: Store, site: Site, log: Log) {
    this.#store = store;
    this.#site = site;
    this.#log = log;
  }

  get revision(): number {
    return this.#revision;
  }

  async start(): Promise<void> {
    await this.#updates.run(() => this.#load());
    let failing = false;
    this.#store.watch(async () => {
      try {
        await this.#catchUp();
        failing = false;
      } catch (error) {
        if (!failing) this.#log.error({ error: messageOf(error) }, "cannot follow the store");
        failing = true;
      }
    });
  }

  /** Every read starts here. It throws `Pending` while another process's change has yet to be applied. */
  requireCurrent(): void {
    const catchingUp = this.#catchUp();
    if (catchingUp) throw new Pending(catchingUp);
  }

  /** Resolves once the site is at a revision that the store holds, or at a later one. */
  async reach(revision: number): Promise<void> {
    if (this.#revision >= revision) return;
    await this.#updates.run(async () => {
      if (this.#revision >= revision) return;
      const edits = this.#revision === NOT_LOADED ? undefined : await this.#store.edits(this.#revision, revision);
      await (edits ? this.#apply(edits, revision) : this.#load());
    });
  }

  /** Says that this process is committing a revision. Nobody has been told OK yet, so reads need not wait for it. */
  expect(revision: number | undefined): void {
    this.#committing = revision ?? NOT_LOADED;
  }

  /** Applies edits that this process has committed on top of `base`. */
  async committed(base: number, revision: number, edits: readonly Edit[]): Promise<void> {
    await this.#updates.run(async () => {
      if (this.#revision === base) await this.#apply(edits, revision);
    });
    await this.reach(revision);
  }

  /** Returns the function that stops following. */
  follow(follower: Follower): () => void {
    this.#followers.add(follower);
    return () => this.#followers.delete(follower);
  }

  #catchUp(): Promise<void> | undefined {
    const head = this.#store.head();
    if (head <= this.#revision || (head <= this.#committing && this.#revision !== NOT_LOADED)) return undefined;
    this.#catchingUp ??= this.reach(head).finally(() => {
      this.#catchingUp = undefined;
    });
    return this.#catchingUp;
  }

  async #load(): Promise<void> {
    this.#revision = NOT_LOADED;
    this.#site.clear();
    this.#revision = await this.#store.snapshot((row) => this.#site.write(row, row.value));
    for (const follower of this.#followers) follower(undefined);
  }

  async #apply(edits: readonly Edit[], revision: number): Promise<void> {
    // Rights on a mailbox depend on its own ACL and on groups. So while only ACLs change, a read in between gets the
    // answer from before or from after. With a membership it could get one that was never true.
    const divisible = edits.every(({ kind }) => kind !== "member");
    const pace = new Pace();
    try {
      for (const edit of edits) {
        this.#site.write(edit, edit.after);
        if (divisible && pace.due()) await pace.rest();
      }
    } catch (cause) {
      this.#revision = NOT_LOADED;
      throw new MailrightsError("unavailable", `Cannot apply revision ${revision}: ${messageOf(cause)}`, { cause });
    }
    this.#revision = revision;
    for (const follower of this.#followers) follower(edits);
  }
}
