import type { TargetOptions } from "../../config/tables/sync.js";
import { Acl } from "../../mailbox/acl.js";
import type { Identifier } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import { type Mailbox, snapshotOf, withAcl } from "../../mailbox/tree.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Found, MailServer, RawAcl } from "../../servers/index.js";
import type { TargetState } from "../../store/sync/index.js";
import { type Actor, change, type Internals } from "../access/index.js";
import { Flattener } from "./flatten/flatten.js";
import { keyOf, type Memory, type Tracked } from "./memory.js";
import { type Finding, keyOfFinding, type Report } from "./report.js";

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
  readonly state: TargetState;
  readonly memory: Memory;
  readonly dryRun: boolean;
  /** Believe the server however much is gone from it. */
  readonly allowDeletions: boolean;
  /** Users who have logged in at the gateway, and whom nothing else may name. */
  readonly visitors?: ReadonlySet<string>;
  /** This process has proved the encoding there. */
  probed: boolean;
}

const ENDS_THE_ROUND = ["unavailable", "unauthenticated", "config", "conflict"];

/** From about here on, each server takes seconds to write an ACL. */
const MANY_ENTRIES = 500;

/** One visit to the server. In a dry run the site reads as it would be, and neither side nor the memory is written. */
export class Round {
  readonly job: Job;
  readonly target: MailServer;
  readonly report: Report;
  /** The server turned out not to be as the memory has it, so it has to be listed. */
  stale = false;
  /** It has been listed in this round. */
  listed = false;
  /** How many changes the round has made here. */
  stored = 0;
  /** The names of the mailboxes that the round has created there. */
  readonly created = new Set<string>();
  /** The mailboxes that the last listing did not show. */
  readonly absent = new Set<Tracked>();
  readonly #pretended = new Map<string, Mailbox | undefined>();
  readonly #noted = new Set<string>();
  #flat: { flattener: Flattener; revision: number } | undefined;

  constructor(job: Job, target: MailServer, report: Report) {
    this.job = job;
    this.target = target;
    this.report = report;
    for (const finding of report.findings) this.#noted.add(keyOfFinding(finding));
    const { memory, options } = job;
    const last = memory.encoding ?? (options.server === "dovecot" ? "override" : "plain");
    // What is there was written another way, so no difference from it is a user's doing.
    if (last !== options.encoding)
      for (const tracked of memory.mailboxes) Object.assign(tracked, { pushed: undefined, named: undefined });
    memory.encoding = options.encoding;
    memory.admins = options.push_admins === undefined && memory.admins;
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

  /** Whether the entries there are those of the last push. */
  isAsPushed(tracked: Tracked, raw: RawAcl): boolean {
    const name = this.nameOf(tracked);
    const steps =
      tracked.pushed && this.target.steps(raw, this.target.encode(tracked.pushed, name, tracked.named), name);
    return steps !== undefined && steps.narrowing.length + steps.widening.length === 0;
  }

  async flatten(mailbox: Mailbox, alsoAt?: MailboxName): Promise<Acl> {
    const flattener = await this.#flattener();
    const acl = await flattener.aclOf(mailbox, alsoAt);
    for (const message of flattener.shortfalls) this.note({ kind: "policy", message });
    flattener.shortfalls.clear();
    if (acl.entries.length > MANY_ENTRIES) this.#noteLarge(mailbox);
    return acl;
  }

  readonly membersOf = async (group: Identifier): Promise<Identifier[]> => (await this.#flattener()).membersOf(group);

  async #flattener(): Promise<Flattener> {
    const { service, actor, options, memory } = this.job;
    const { revision } = service.replica;
    if (this.#flat?.revision !== revision) {
      const { gateway } = service.config;
      const exclusive = gateway?.exclusive && gateway.sync === this.job.name;
      const settings = { ...this.target.abilities, admins: options.push_admins ?? memory.admins, exclusive };
      this.#flat = { flattener: await Flattener.open(service, actor, settings), revision };
    }
    return this.#flat.flattener;
  }

  /** It is logged at once, since the report comes only after the wait. */
  #noteLarge({ name: mailbox }: Mailbox): void {
    const { service, options, name: target } = this.job;
    if (options.groups === "shared") return;
    const setting = options.server === "cyrus" ? 'groups = "shared"' : 'encoding = "override" with groups = "shared"';
    const message = `Its ACL names over ${MANY_ENTRIES} users, which the server is slow to write. To name groups instead, set ${setting}.`;
    const isNew = this.note({ kind: "large", mailbox, message });
    const isPushed = (): boolean =>
      [...this.job.memory.mailboxes].some(
        ({ name, pushed }) => name === mailbox && (pushed?.entries.length ?? 0) > MANY_ENTRIES,
      );
    if (isNew && !isPushed()) service.log.warn({ target, mailbox }, message);
  }

  /** Whether the probe has yet to be made with today's settings. */
  get isUnproved(): boolean {
    return this.job.memory.proved?.setup !== this.#setup;
  }

  /** Comes before every write to the server. The first time in a process, it proves the encoding there. */
  async prove(): Promise<void> {
    const { job } = this;
    if (job.state.lost) throw new MailrightsError("unavailable", "This node has lost its hold on the target.");
    if (job.probed || job.dryRun) return;
    job.memory.proved = { setup: this.#setup, notes: await this.target.prove() };
    job.probed = true;
  }

  get #setup(): string {
    const { url, doveadm, encoding, namespaces } = this.job.options;
    return JSON.stringify([url?.replace(/\/\/.*@/, "//"), doveadm, encoding, namespaces]);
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
    this.stored++;
    if (notes.length > 0) this.report.notes = [...new Set([...(this.report.notes ?? []), ...notes])];
  }

  async remember(): Promise<void> {
    if (!this.job.dryRun) await this.job.memory.save();
  }

  /** False if it has been noted before. */
  note(finding: Finding): boolean {
    const key = keyOfFinding(finding);
    if (this.#noted.has(key)) return false;
    this.report.findings.push(finding);
    this.#noted.add(key);
    return true;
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
