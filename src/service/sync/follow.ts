import { MailrightsError, messageOf, unavailable } from "../../runtime/errors.js";
import type { Edit } from "../../store/index.js";
import type { Actor, Service } from "../access/index.js";
import { reloadPolicy } from "../policy/index.js";
import { type Changed, fullPass, quickPass } from "./passes.js";
import type { OnRound, Report } from "./report.js";
import type { Job, Round } from "./round.js";
import { recordStatus } from "./status.js";
import { Busy, newReport, optionsOf, visit, withJob } from "./sync.js";
import { pushedElsewhere, Waiters } from "./waiting.js";

const [FIRST_RETRY_MS, LAST_RETRY_MS] = [500, 15_000];

/** How often a node looks whether the one that runs a target has stopped. */
const STANDBY_MS = 1000;

export interface FollowOptions {
  /** It runs in `serve`, which reloads the policy itself. Then it waits for its turn, and outlasts a wrong setup. */
  readonly inServer?: boolean;
}

class Stopped extends Error {}

const asFailure = (error: unknown): MailrightsError =>
  error instanceof MailrightsError ? error : new MailrightsError("unavailable", messageOf(error), { cause: error });

/** Pushes each change as it is made, and makes a full pass at every interval and after every failure. */
export class Follower {
  readonly #service: Service;
  readonly #onRound: OnRound;
  #changed = { mailboxes: new Set<string>(), people: false };
  readonly #inServer: boolean;
  /** The site has changed since the last record, perhaps in nothing that is pushed. */
  #moved = false;
  #fullAt = 0;
  #stopped = false;
  #wake = (): void => {};
  readonly #waiters = new Waiters();
  readonly #visitors = new Set<string>();
  #job: Job | undefined;

  constructor(service: Service, onRound: OnRound, { inServer = false }: FollowOptions = {}) {
    this.#inServer = inServer;
    this.#service = service;
    this.#onRound = onRound;
  }

  /** Resolves after `stop`. Outside a server, it rejects if its start shows that the config is wrong or the target taken. */
  async run(actor: Actor, target: string): Promise<void> {
    for (let started = false; !this.#stopped; ) {
      try {
        await withJob(this.#service, actor, target, {}, async (job) => {
          const unfollow = job.service.replica.follow((edits) => this.#hear(edits));
          const isFirst = !started;
          started = true;
          this.#fullAt = 0;
          this.#job = { ...job, visitors: this.#visitors };
          await this.#loop(this.#job, isFirst && !this.#inServer).finally(() => {
            unfollow();
            this.#job = undefined;
            this.#waiters.fail(unavailable("The sync", "it has stopped"));
          });
        });
      } catch (error) {
        if (error instanceof Stopped) return;
        const mayPass =
          error instanceof MailrightsError && started && (error instanceof Busy || error.code === "unavailable");
        if (!mayPass && !this.#inServer) throw error;
        if (!(error instanceof Busy)) this.#onRound(newReport(target), { isFull: false, error: asFailure(error) });
        this.#fullAt = performance.now() + (error instanceof MailrightsError ? STANDBY_MS : LAST_RETRY_MS);
        await this.#sleep();
      }
    }
  }

  /** Resolves once the server enforces a mailbox's rights as they are now, or without one, what groups give. */
  enforced(target: string, mailbox?: string): Promise<void> {
    const { timeout } = optionsOf(this.#service, target);
    if (!this.#job) return pushedElsewhere(this.#service, target, timeout);
    if (mailbox === undefined) this.#changed.people = true;
    else this.#changed.mailboxes.add(mailbox);
    this.#wake();
    return this.#waiters.wait(mailbox === undefined ? "groups" : { mailbox }, timeout);
  }

  /** Resolves once a user's mailboxes there have been listed. Another process that runs the target cannot be asked to. */
  async learn(user: string): Promise<void> {
    if (!this.#job) return;
    this.#visitors.add(user);
    this.refresh();
    await this.#waiters.wait("listing", this.#job.options.timeout);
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

  /** It returns when the lock is lost. */
  async #loop(job: Job, failsFast: boolean): Promise<void> {
    for (let retry = FIRST_RETRY_MS, isFirst = true; !this.#stopped && !job.state.lost; isFirst = false) {
      const report = newReport(job.name);
      const started = performance.now();
      const isFull = started >= this.#fullAt;
      if (!isFull && !this.#hasNews()) {
        if (this.#moved) await this.#record(job, report);
        else await this.#sleep();
        continue;
      }
      if (isFull) this.#fullAt = Number.POSITIVE_INFINITY;
      try {
        const { stale } = await visit(job, report, (round) => this.#round(round, isFull));
        const failed = report.findings.some(({ kind }) => kind === "failed") || job.memory.kicks.size > 0;
        if (stale) this.#schedule(isFull ? FIRST_RETRY_MS : 0);
        else if (failed || isFull)
          this.#schedule(failed ? Math.min(LAST_RETRY_MS, job.options.interval) : job.options.interval);
        retry = FIRST_RETRY_MS;
        await this.#record(job, report, isFull ? (performance.now() - started) / 1000 : undefined, stale);
        this.#onRound(report, { isFull });
      } catch (error) {
        if (!(error instanceof MailrightsError)) throw error;
        if (error.code !== "conflict") this.#waiters.fail(error);
        await recordStatus(this.#service, job.state, report, { error });
        if (failsFast && isFirst && ["config", "invalid", "unauthenticated"].includes(error.code)) throw error;
        this.#onRound(report, { isFull: false, error });
        this.#changed.people = true;
        this.#schedule(retry);
        await this.#sleep();
        retry = Math.min(retry * 2, LAST_RETRY_MS);
      }
    }
  }

  #record(job: Job, report: Report, seconds?: number, stale = false): Promise<void> {
    this.#moved = false;
    const revision = stale || this.#hasNews() ? undefined : job.service.replica.revision;
    return recordStatus(this.#service, job.state, report, { seconds, revision });
  }

  async #round(round: Round, isFull: boolean): Promise<void> {
    const pass = async (isListing: boolean, work: () => Promise<void>): Promise<void> => {
      const [began, found] = [performance.now(), round.report.findings.length];
      await work();
      const failed = round.report.findings
        .slice(found)
        .flatMap(({ kind, mailbox }) => (kind === "failed" ? [mailbox] : []));
      await this.#waiters.settle(round, began, isListing, failed);
    };
    const catchUp = async (): Promise<void> => {
      if (this.#stopped) throw new Stopped();
      if (!this.#hasNews()) return;
      const { checked } = round.report;
      await pass(false, () => quickPass(round, this.#takeNews()));
      if (!isFull) return;
      // The full pass counts each mailbox itself.
      round.report.checked = checked;
      await this.#record(round.job, round.report, undefined, round.stale);
    };
    if (isFull && !this.#inServer) await this.#reloadPolicy(round);
    await catchUp();
    if (!isFull) return;
    // Now, and not in the time of the first revocation.
    await round.prove();
    await pass(true, () => fullPass(round, catchUp));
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
      if (kind === "member" || kind === "binding" || kind === "signal") this.#changed.people = true;
      else if (kind === "mailbox") this.#changed.mailboxes.add(this.#service.names.join(scope, key));
    }
    this.#moved = true;
    this.#wake();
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
