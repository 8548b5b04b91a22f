// Those who wait for a sync: a mail client is told OK only once the server enforces its change.
import { setTimeout as sleep } from "node:timers/promises";
import { type MailrightsError, unavailable } from "../../runtime/errors.js";
import { openTargetState } from "../../store/sync/index.js";
import { internalsOf, type Service } from "../access/index.js";
import type { Round } from "./round.js";
import { pushedRevision } from "./status.js";

/** One mailbox's rights, the rights that groups give anywhere, or a listing of the server. */
export type Goal = { readonly mailbox: string } | "groups" | "listing";

interface Waiter {
  readonly goal: Goal;
  readonly since: number;
  end(error?: unknown): void;
}

const POLL_MS = 50;

const tooLate = (): MailrightsError => unavailable("The sync", "it did not finish in time");

export class Waiters {
  readonly #waiting = new Set<Waiter>();

  wait(goal: Goal, timeout: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => waiter.end(tooLate()), timeout);
      const end = (error?: unknown): void => {
        clearTimeout(timer);
        this.#waiting.delete(waiter);
        if (error) reject(error);
        else resolve();
      };
      const waiter = { goal, since: performance.now(), end };
      this.#waiting.add(waiter);
    });
  }

  /** After a pass that began at `began`. `failed` names the mailboxes that the server refused in it. */
  async settle(round: Round, began: number, isFull: boolean, failed: readonly (string | undefined)[]): Promise<void> {
    for (const { goal, since, end } of this.#waiting) {
      if (since > began) continue;
      if (typeof goal !== "string" && failed.includes(goal.mailbox))
        end(unavailable("The sync", "the server refused the push"));
      else if (goal === "groups")
        end(failed.length > 0 ? unavailable("The sync", "the server refused a push") : undefined);
      else if (goal === "listing" ? isFull : await isEnforced(round, goal.mailbox, isFull)) end();
    }
  }

  fail(error: unknown): void {
    for (const { end } of this.#waiting) end(error);
  }
}

/** A mailbox that a listing did not find there has no rights to enforce. */
async function isEnforced(round: Round, mailbox: string, isListed: boolean): Promise<boolean> {
  const tracked = [...round.job.memory.mailboxes].filter(({ name, missing }) => name === mailbox && !missing);
  for (const each of tracked) {
    if (each.writing || each.pushed?.text !== (await round.wanted(each)).text) return false;
  }
  return isListed || tracked.length > 0;
}

/** For a target that another process runs: resolves once that has pushed every change that this one knows of. */
export async function pushedElsewhere(service: Service, target: string, timeout: number): Promise<void> {
  const { revision } = internalsOf(service).replica;
  const state = await openTargetState(service.config, service.log, target);
  try {
    for (const deadline = performance.now() + timeout; performance.now() < deadline; await sleep(POLL_MS)) {
      if (((await pushedRevision(state)) ?? -1) >= revision) return;
    }
    throw tooLate();
  } finally {
    await state.close();
  }
}
