import { MailrightsError } from "../../runtime/errors.js";
import type { Edit } from "../../store/index.js";
import type { Actor, Service } from "../access/index.js";
import { reloadPolicy } from "../policy/index.js";
import { type Changed, fullPass, quickPass } from "./passes.js";
import type { Report } from "./report.js";
import type { Job, Round } from "./round.js";
import { newReport, visit, withJob } from "./sync.js";

const [FIRST_RETRY_MS, LAST_RETRY_MS] = [500, 15_000];

/** Hears of each round. `isFull` says that it compared everything, and `error` that it stopped early. */
export type OnRound = (report: Report, outcome: { isFull: boolean; error?: MailrightsError }) => void;

class Stopped extends Error {}

/** Pushes each change as it is made, and makes a full pass at every interval and after every failure. */
export class Follower {
  readonly #service: Service;
  readonly #onRound: OnRound;
  #changed = { mailboxes: new Set<string>(), people: false };
  #fullAt = 0;
  #stopped = false;
  #wake = (): void => {};

  constructor(service: Service, onRound: OnRound) {
    this.#service = service;
    this.#onRound = onRound;
  }

  /** Resolves after `stop`. It rejects only if the first round shows that the config is wrong. */
  run(actor: Actor, target: string): Promise<void> {
    return withJob(this.#service, actor, target, {}, async (job) => {
      const unfollow = job.service.replica.follow((edits) => this.#hear(edits));
      try {
        await this.#loop(job);
      } catch (error) {
        if (!(error instanceof Stopped)) throw error;
      } finally {
        unfollow();
      }
    });
  }

  /** Asks for a full pass now. */
  refresh(): void {
    this.#fullAt = 0;
    this.#wake();
  }

  stop(): void {
    this.#stopped = true;
    this.#wake();
  }

  async #loop(job: Job): Promise<void> {
    for (let retry = FIRST_RETRY_MS, isFirst = true; !this.#stopped; isFirst = false) {
      const report = newReport(job.name);
      const isFull = performance.now() >= this.#fullAt;
      if (isFull) this.#fullAt = Number.POSITIVE_INFINITY;
      try {
        const { stale } = await visit(job, report, (round) => this.#round(round, isFull));
        const failed = report.findings.some(({ kind }) => kind === "failed");
        if (stale) this.#schedule(isFull ? FIRST_RETRY_MS : 0);
        else if (failed || isFull)
          this.#schedule(failed ? Math.min(LAST_RETRY_MS, job.options.interval) : job.options.interval);
        retry = FIRST_RETRY_MS;
        this.#onRound(report, { isFull });
      } catch (error) {
        if (!(error instanceof MailrightsError)) throw error;
        if (isFirst && ["config", "invalid", "unauthenticated"].includes(error.code)) throw error;
        this.#onRound(report, { isFull: false, error });
        this.#changed.people = true;
        this.#schedule(retry);
        await this.#sleep();
        retry = Math.min(retry * 2, LAST_RETRY_MS);
        continue;
      }
      if (!this.#hasNews()) await this.#sleep();
    }
  }

  async #round(round: Round, isFull: boolean): Promise<void> {
    const catchUp = async (): Promise<void> => {
      if (this.#stopped) throw new Stopped();
      if (this.#hasNews()) await quickPass(round, this.#takeNews());
    };
    if (isFull) await this.#reloadPolicy(round);
    await catchUp();
    if (isFull) await fullPass(round, catchUp);
  }

  /** This process hears of no other's reload. */
  async #reloadPolicy(round: Round): Promise<void> {
    try {
      await reloadPolicy(this.#service, round.job.actor);
    } catch (error) {
      if (!(error instanceof MailrightsError)) throw error;
      round.note({ kind: "policy", message: `The policy stays as it was: ${error.message}` });
    }
  }

  #hear(edits: readonly Edit[] | undefined): void {
    if (!edits) this.#fullAt = 0;
    for (const { kind, scope, key } of edits ?? []) {
      if (kind === "member" || kind === "signal") this.#changed.people = true;
      else if (kind === "mailbox") this.#changed.mailboxes.add(this.#service.names.join(scope, key));
    }
    if (!edits || this.#hasNews()) this.#wake();
  }

  #hasNews(): boolean {
    return this.#changed.people || this.#changed.mailboxes.size > 0;
  }

  #takeNews(): Changed {
    const changed = this.#changed;
    this.#changed = { mailboxes: new Set(), people: false };
    return changed;
  }

  #schedule(ms: number): void {
    this.#fullAt = Math.min(this.#fullAt, performance.now() + ms);
  }

  #sleep(): Promise<void> {
    return new Promise((resolve) => {
      // A timer may fire a little early.
      const timer = setTimeout(resolve, this.#stopped ? 0 : Math.max(this.#fullAt - performance.now() + 2, 0));
      this.#wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
