import { NEVER } from "../../mailbox/ends.js";
import { MailrightsError, messageOf } from "../../runtime/errors.js";
import { type Eventually, eventually, Pending } from "../../runtime/eventually.js";
import type { Log } from "../../runtime/log.js";
import { Pace } from "../../runtime/pace.js";
import { Serial } from "../../runtime/serial.js";
import {
  checksumAfter,
  Damage,
  type Edit,
  type Handover,
  type Mark,
  type Store,
  sameMark,
  stepsIn,
} from "../../store/index.js";
import { difference, load } from "./reload.js";
import type { Site } from "./site.js";

/** Further behind than this, the rows are less to read than the history. */
const MOST_REVISIONS_BEHIND = 100_000;
/** Reads that waited for a catch-up this short are answered, even if more has been committed meanwhile. */
const PROMPT_MS = 50;
/** How long a damaged store is left before it is read again. */
const DAMAGE_PAUSE_MS = 5000;
/** A timer does not follow the clock when that is set, so one that waits for an end looks again this often. */
const END_CHECK_MS = 1000;

function isAboutPeople({ kind }: Edit): boolean {
  return kind === "member" || kind === "binding";
}

/** Hears of the edits that were just applied, or gets undefined when the whole site was loaded afresh. */
export type Follower = (edits: readonly Edit[] | undefined) => void;

/**
 * Keeps the site in memory equal to the store, by following its history. Edits are applied only if they lead from the
 * site's checksum to the store's: so a database that went back, or was replaced, is reloaded and never mixed in.
 */
export class Replica {
  readonly #store: Store;
  readonly #site: Site;
  readonly #log: Log;
  readonly #updates = new Serial();
  readonly #followers = new Set<Follower>();
  /** Undefined while the site holds no state of the store. */
  #at: Mark | undefined;
  #committing: Mark | undefined;
  /** Set while the site is in a state that no read may see. */
  #applying: Promise<void> | undefined;
  #catchingUp: Promise<void> | undefined;
  #handover: Handover | undefined;
  #justCaughtUp = false;
  #endTimer: NodeJS.Timeout | undefined;
  #damage: { error: Damage; tip: Mark; until: number } | undefined;

  constructor(store: Store, site: Site, log: Log) {
    this.#store = store;
    this.#site = site;
    this.#log = log;
  }

  get revision(): number {
    return this.#at?.revision ?? -1;
  }

  /** The state that the site is in. */
  get mark(): Mark | undefined {
    return this.#at;
  }

  /** Loads the site, unless it is one that fetches its own rows `from` a state of the store. */
  async start(from?: Mark): Promise<void> {
    if (from) this.#at = from;
    else await this.#updates.run(() => this.#reload());
    let failing = false;
    this.#store.watch(async () => {
      try {
        await this.#catchUp();
        if (failing) this.#log.info({ revision: this.revision }, "following the store again");
        failing = false;
      } catch (error) {
        if (!failing) this.#log.error({ error: messageOf(error) }, "cannot follow the store");
        failing = true;
      }
    });
  }

  /**
   * Every read starts here. It throws `Pending` while a change that another process may have acknowledged has yet to be
   * applied, and `unavailable` if the store cannot vouch for the site.
   */
  requireCurrent(): void {
    if (this.#applying) throw new Pending(this.#applying);
    this.#expire();
    const wait = this.#justCaughtUp ? undefined : this.#catchUp();
    if (wait && !(sameMark(this.#handover?.mark, this.#store.tip()) && this.#handover?.lasts()))
      throw new Pending(wait);
  }

  /** Waits for what `requireCurrent` requires, and gives the revision. */
  current(): Eventually<number> {
    return eventually(() => {
      this.requireCurrent();
      return this.revision;
    });
  }

  /** Asks the database for its newest state, and resolves once the site has it. */
  async refresh(): Promise<void> {
    await this.#store.confirm();
    await this.#updates.run(() => this.#update());
  }

  /** Resolves once the site is at a revision or a later one. It asks the store about one that it has not heard of. */
  async reach(revision: number): Promise<void> {
    if (this.revision < revision) await this.refresh();
    if (this.revision >= revision) return;
    throw new MailrightsError("unavailable", `The site is at revision ${this.revision}, and has no ${revision} yet.`);
  }

  /** As `reach`, for a revision that the store may not have yet. */
  async waitFor(revision: number, timeoutMs: number): Promise<void> {
    if (this.revision >= revision) return;
    let stop: (() => void) | undefined;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve, reject) => {
      const late = `This node has not reached revision ${revision}. Try again, or ask another.`;
      timer = setTimeout(() => reject(new MailrightsError("unavailable", late)), timeoutMs);
      stop = this.follow(() => this.revision >= revision && resolve());
      Promise.resolve(this.current()).catch(reject);
      // In case the database's notice was lost.
      this.reach(revision).catch(() => {});
    }).finally(() => {
      stop?.();
      clearTimeout(timer);
    });
  }

  /** Brings the site to the state that a transaction found when it took the write lock. */
  async align(base: Mark): Promise<void> {
    if (!sameMark(this.#at, base)) await this.#updates.run(() => this.#moveTo(base));
    if (sameMark(this.#at, base)) return this.#expire();
    throw new MailrightsError("unavailable", `${this.#store.place} was replaced during the change. Try again.`);
  }

  /** Says that this process is committing. Nobody has been told OK yet, so reads need not wait for it. */
  expect(mark: Mark | undefined): void {
    this.#committing = mark;
  }

  /** Applies edits that this process has committed on top of `base`. */
  committed(base: Mark, mark: Mark, edits: readonly Edit[]): Promise<void> {
    return this.#updates.run(async () => {
      if (!sameMark(this.#at, base)) return this.#update();
      await this.#apply(edits, mark, true);
      this.#tell(edits);
    });
  }

  /** Returns the function that stops following. */
  follow(follower: Follower): () => void {
    this.#followers.add(follower);
    return () => this.#followers.delete(follower);
  }

  #catchUp(): Promise<void> | undefined {
    const tip = this.#store.tip();
    if (sameMark(tip, this.#at) || (this.#at && sameMark(tip, this.#committing))) return undefined;
    if (this.#catchingUp) return this.#catchingUp;
    const began = performance.now();
    this.#handover = this.#at && this.#store.takeHandover?.(this.#at, tip);
    this.#catchingUp = this.#updates
      .run(() => this.#update())
      .then(() => {
        // Without this, other nodes' steady writes could keep a read waiting for ever. The next tick comes after the
        // promises that are ready, and before any new input.
        this.#justCaughtUp = performance.now() - began < PROMPT_MS;
        process.nextTick(() => (this.#justCaughtUp = false));
      })
      .finally(() => {
        this.#handover?.end();
        this.#catchingUp = this.#handover = undefined;
      });
    // A read that is given `Pending` need not wait for it.
    this.#catchingUp.catch(() => {});
    return this.#catchingUp;
  }

  async #update(): Promise<void> {
    const tip = this.#store.tip();
    // A tip that is not ahead may only be older than the snapshot that the site came from.
    await this.#moveTo(sameMark(tip, this.#at) || tip.revision > this.revision ? tip : await this.#store.confirm());
  }

  async #moveTo(target: Mark): Promise<void> {
    const from = this.#at;
    if (sameMark(from, target)) return;
    const behind = target.revision - this.revision;
    if (from && behind > 0 && behind <= MOST_REVISIONS_BEHIND) {
      const edits = await this.#store.edits(from.revision, target.revision);
      if (edits && (await checksumAfter(from.checksum, edits)) === target.checksum) {
        await this.#apply(edits, target, sameMark(this.#handover?.mark, target));
        return this.#tell(edits);
      }
    }
    if (this.#damage && sameMark(this.#damage.tip, target) && performance.now() < this.#damage.until) {
      throw this.#damage.error;
    }
    try {
      await this.#reload();
    } catch (error) {
      if (error instanceof Damage) this.#damage = { error, tip: target, until: performance.now() + DAMAGE_PAUSE_MS };
      throw error;
    }
    const details = { from: from?.revision, to: this.revision };
    this.#log.warn(details, "reloaded the site: the history does not lead from this node's revision to the store's");
  }

  async #reload(): Promise<void> {
    if (this.#at) {
      const { mark, edits } = await difference(this.#store, this.#site);
      await this.#apply(edits, mark, false);
    } else {
      this.#at = await load(this.#store, this.#site);
    }
    this.#tell(undefined);
  }

  /**
   * Rights on a mailbox depend on its own ACL and on groups. So while one commit changes only ACLs, a read in between
   * gets the answer from before or from after. With a membership it could get one that was never true, so it waits.
   */
  async #apply(edits: readonly Edit[], mark: Mark, unacknowledged: boolean): Promise<void> {
    const members: Edit[] = [];
    const pace = new Pace();
    let held: boolean | undefined;
    let release = (): void => {};
    try {
      for (const edit of edits) {
        if (isAboutPeople(edit)) members.push(edit);
        else this.#site.write(edit, edit.after);
        if (!pace.due(4 * stepsIn(edit))) continue;
        held ??= !unacknowledged || edits.some(isAboutPeople);
        if (held) this.#applying ??= new Promise((resolve) => (release = resolve));
        await pace.rest();
      }
      // In one go, because the mechanism reads them without asking whether the site is current.
      for (const edit of members) this.#site.write(edit, edit.after);
      this.#at = mark;
    } catch (cause) {
      this.#at = undefined;
      throw new Damage(this.#store.place, `revision ${mark.revision} cannot be applied (${messageOf(cause)})`, {
        cause,
      });
    } finally {
      this.#applying = undefined;
      release();
    }
  }

  /** An end needs no write: each process applies it before it answers, and tells its followers as of any change. */
  #expire(): void {
    const { nextEnd } = this.#site;
    if (nextEnd === NEVER || nextEnd > Date.now()) return;
    const edits = this.#site.expire(Date.now());
    if (edits.length > 0) this.#tell(edits);
  }

  /** For followers, who must hear of an end though nobody asks anything. */
  #awaitEnd(): void {
    clearTimeout(this.#endTimer);
    if (this.#site.nextEnd === NEVER) return;
    const replica = new WeakRef(this);
    this.#endTimer = setTimeout(
      Replica.#atEnd,
      Math.min(Math.max(this.#site.nextEnd - Date.now(), 1), END_CHECK_MS),
      replica,
    ).unref();
  }

  static #atEnd(held: WeakRef<Replica>): void {
    const replica = held.deref();
    if (!replica) return;
    if (!replica.#applying) replica.#expire();
    replica.#awaitEnd();
  }

  #tell(edits: readonly Edit[] | undefined): void {
    this.#awaitEnd();
    for (const follower of this.#followers) {
      try {
        follower(edits);
      } catch (error) {
        this.#log.error({ error: messageOf(error) }, "a follower of the site's changes failed");
      }
    }
  }
}
