// A server needs seconds to apply another process's large change. If the writer acknowledged it at once, every read
// would have to wait that long. So the writer holds its acknowledgement back, and says so in a link beside the database:
// while the link lasts, nobody relies on the change yet. Anyone may remove the link at any time, and reads then wait.
import { readlinkSync, renameSync, symlinkSync, unlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { coarseNow } from "../../runtime/clock.js";
import type { Handover, Mark } from "../contract.js";

/** How long an offer waits for a taker. Every process looks at the database several times meanwhile. */
const OFFER_MS = 200;
/** How long a taker has for each edit, in case it has died. It needs about a tenth of that. */
const MS_PER_EDIT = 0.2;

/** The offers of one database. A link's target is the text that names a change: it is written in one step. */
export class Handovers {
  readonly #offered: string;
  readonly #taken: string;
  readonly #lookLifeMs: number;
  #lastTaken: string | undefined;

  /** A taker trusts a look at the link for `lookLifeMs`. */
  constructor(file: string, lookLifeMs: number) {
    this.#offered = `${file}-offered`;
    this.#taken = `${file}-taken`;
    this.#lookLifeMs = lookLifeMs;
  }

  /** Under the write lock, before the commit. */
  offer(base: Mark, mark: Mark): void {
    this.withdraw();
    attempt(() => symlinkSync(nameOf(base, mark), this.#offered));
  }

  /** Resolves when every other process either has applied the change, or makes its reads wait for it. */
  async complete(base: Mark, mark: Mark, edits: number): Promise<void> {
    const name = nameOf(base, mark);
    await waitWhile(() => targetOf(this.#offered) === name, OFFER_MS);
    await waitWhile(() => targetOf(this.#taken) === name, OFFER_MS + edits * MS_PER_EDIT);
    this.withdraw(name);
    await sleep(this.#lookLifeMs + 2);
  }

  /** In the order that a link moves, so that one which is taken meanwhile is not missed. */
  withdraw(only?: string): void {
    for (const link of [this.#offered, this.#taken]) {
      if (only === undefined || targetOf(link) === only) attempt(() => unlinkSync(link));
    }
  }

  /** A change is taken once, so that a process which fails to apply it does not go on answering without it. */
  take(base: Mark, mark: Mark): Handover | undefined {
    const name = nameOf(base, mark);
    if (targetOf(this.#offered) === name) attempt(() => renameSync(this.#offered, this.#taken));
    if (name === this.#lastTaken || targetOf(this.#taken) !== name) return undefined;
    this.#lastTaken = name;
    let trustedUntil = 0;
    return {
      mark,
      lasts: () => {
        if (coarseNow() < trustedUntil) return true;
        const time = performance.now();
        if (targetOf(this.#taken) !== name) return false;
        trustedUntil = time + this.#lookLifeMs;
        return true;
      },
      end: () => this.withdraw(name),
    };
  }
}

function nameOf(...marks: Mark[]): string {
  return marks.map(({ revision, checksum }) => `${revision}.${checksum.toString(16)}`).join("-");
}

async function waitWhile(holds: () => boolean, mostMs: number): Promise<void> {
  for (const deadline = performance.now() + mostMs; holds() && performance.now() < deadline; ) await sleep(5);
}

function targetOf(link: string): string | undefined {
  return attempt(() => readlinkSync(link));
}

/** A link may be gone already, and a file system may have none. Either way there is no handover. */
function attempt<T>(step: () => T): T | undefined {
  try {
    return step();
  } catch {
    return undefined;
  }
}
