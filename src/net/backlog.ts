const MOST_BYTES = 32 * 1024 * 1024;
/** A connection that holds no more than this is never the one to go. */
const ORDINARY_BYTES = 8 * 1024;

/** The unfinished requests of all of a server's connections, each of which may be long. */
export class Backlog {
  #bytes = 0;

  /** Notes what one connection holds now, in place of what it held. False if it must be sent away. */
  update(before: number, now: number): boolean {
    this.#bytes += now - before;
    return now <= before || now <= ORDINARY_BYTES || this.#bytes <= MOST_BYTES;
  }
}
