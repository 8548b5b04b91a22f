import { BACKLOG_BYTES } from "../runtime/memory.js";

/** Whoever holds no more than this is never sent away. */
const SHORT_BYTES = 1024;
/** Nor is whoever holds no more than this, for what is long or is others'. */
const ORDINARY_BYTES = 8 * 1024;

const byHolder = new Map<string, number>();
let total = 0;

/**
 * What one connection or request keeps in memory while it waits: a request that is unfinished or not yet answered, or an
 * answer that is unread. All listeners share one budget, and one user or address may take half of it.
 */
export class Backlog {
  #holder = "";
  #bytes = 0;

  /** Notes what is held now, in place of what was. False if it must be sent away, and then released. */
  hold(bytes: number, holder: string): boolean {
    if (bytes === this.#bytes) return true;
    const before = this.#bytes;
    this.release();
    if (bytes === 0) return true;
    const theirs = (byHolder.get(holder) ?? 0) + bytes;
    byHolder.set(holder, theirs);
    total += bytes;
    this.#holder = holder;
    this.#bytes = bytes;
    if (bytes < before || bytes <= SHORT_BYTES) return true;
    return bytes <= ORDINARY_BYTES ? theirs <= BACKLOG_BYTES : theirs <= BACKLOG_BYTES / 2 && total <= BACKLOG_BYTES;
  }

  release(): void {
    if (this.#bytes === 0) return;
    const left = (byHolder.get(this.#holder) ?? 0) - this.#bytes;
    if (left > 0) byHolder.set(this.#holder, left);
    else byHolder.delete(this.#holder);
    total -= this.#bytes;
    this.#bytes = 0;
  }
}

/** Whom a backlog counts against: a user or a token, or else the address. */
export function holderOf(actor: { kind: string; name: string } | undefined, address: string | undefined): string {
  return actor && actor.kind !== "anonymous" ? `as ${actor.name}` : `from ${address}`;
}
