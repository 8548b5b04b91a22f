import type { TargetOptions } from "../../config/tables/sync.js";
import { Acl } from "../../mailbox/acl.js";
import type { MailboxName } from "../../mailbox/names.js";
import { type Mailbox, snapshotOf, withAcl } from "../../mailbox/tree.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Found, MailServer } from "../../servers/index.js";
import { type Actor, change, type Internals } from "../access/index.js";
import { Flattener } from "./flatten/flatten.js";
import { keyOf, type Memory, type Tracked } from "./memory.js";
import type { Finding, Report } from "./report.js";

/** The mailboxes of each store that could be listed. */
export type ServerListing = ReadonlyMap<string, readonly Found[]>;

/** What happened to a mailbox on the server. No ACL is no mailbox. */
export interface MirroredEdit {
  readonly name: MailboxName;
  readonly before: Acl | undefined;
  readonly after: Acl | undefined;
}

/** What stays the same from one round to the next. */
export interface Job {
  readonly service: Internals;
  readonly actor: Actor;
  readonly name: string;
  readonly options: TargetOptions;
  readonly memory: Memory;
  readonly dryRun: boolean;
  /** Believe the server however much is gone from it. */
  readonly allowDeletions: boolean;
}

const ENDS_THE_ROUND = ["unavailable", "unauthenticated", "config", "conflict"];

/** One visit to the server. In a dry run the site reads as it would be, and neither side nor the memory is written. */
export class Round {
  readonly job: Job;
  readonly target: MailServer;
  readonly report: Report;
  /** The server turned out not to be as the memory has it, so it has to be listed. */
  stale = false;
  /** The mailboxes that the last listing did not show. */
  readonly absent = new Set<Tracked>();
  readonly #pretended = new Map<string, Mailbox | undefined>();
  readonly #noted = new Set<string>();
  #flat: { flattener: Flattener; revision: number } | undefined;

  constructor(job: Job, target: MailServer, report: Report) {
    this.job = job;
    this.target = target;
    this.report = report;
  }

  here(name: string): Mailbox | undefined {
    if (this.#pretended.has(name)) return this.#pretended.get(name);
    const mailbox = this.job.service.site.mailboxes.get(name);
    return mailbox && snapshotOf(mailbox);
  }

  /** Whether it lies elsewhere on the server than its name here says. */
  isDisplaced(tracked: Tracked): boolean {
    const name = this.job.service.names.tryParse(tracked.name);
    const place = name && this.target.serverNameOf(name);
    return !place || keyOf(place) !== keyOf(tracked);
  }

  /** The name that its entries are written for. */
  nameOf(tracked: Tracked): MailboxName {
    return this.job.service.names.tryParse(tracked.name) ?? this.job.service.names.of("", tracked.name);
  }

  /** The ACL that a mailbox is to have there. One that is not in its place gets the Deny rules of both. */
  async wanted(tracked: Tracked): Promise<Acl> {
    const mailbox = this.here(tracked.name);
    if (!mailbox) return Acl.EMPTY;
    return this.flatten(mailbox, this.isDisplaced(tracked) ? this.target.nameOf(tracked) : undefined);
  }

  async flatten(mailbox: Mailbox, alsoAt?: MailboxName): Promise<Acl> {
    const { service, actor } = this.job;
    const { revision } = service.replica;
    if (this.#flat?.revision !== revision) {
      this.#flat = { flattener: await Flattener.open(service, actor, this.target.abilities), revision };
    }
    const { flattener } = this.#flat;
    const acl = await flattener.aclOf(mailbox, alsoAt);
    for (const message of flattener.shortfalls) this.note({ kind: "policy", message });
    flattener.shortfalls.clear();
    return acl;
  }

  /** One change. It is refused with `conflict` if a mailbox is no longer as `before` says. */
  async store(action: string, edits: MirroredEdit[]): Promise<void> {
    const { service, actor, dryRun } = this.job;
    if (dryRun) for (const { name, after } of edits) this.#pretended.set(name.name, after && withAcl(name, after));
    if (dryRun || edits.length === 0) return;
    const { notes } = await change(service, actor, { action }, (plan) =>
      plan.access.each(edits, ({ name, before, after }) => {
        if (plan.draft.aclOf(name)?.text === before?.text) return plan.administer(name, after);
        throw new MailrightsError("conflict", `${name.name} was changed here during the sync. Run it again.`);
      }),
    );
    if (notes.length > 0) this.report.notes = [...new Set([...(this.report.notes ?? []), ...notes])];
  }

  async remember(): Promise<void> {
    if (!this.job.dryRun) await this.job.memory.save();
  }

  note(finding: Finding): void {
    const key = `${finding.mailbox}\n${finding.message}`;
    if (!this.#noted.has(key)) this.report.findings.push(finding);
    this.#noted.add(key);
  }

  /** False if the work was refused for this one mailbox, which is reported. */
  async attempt(mailbox: string, work: () => Promise<unknown>): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      if (!(error instanceof MailrightsError) || ENDS_THE_ROUND.includes(error.code)) throw error;
      this.note({ kind: "failed", mailbox, message: error.message });
      return false;
    }
  }
}
