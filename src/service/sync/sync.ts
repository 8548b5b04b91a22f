import type { TargetOptions } from "../../config/tables/sync.js";
import { badConfig, hasCode, MailrightsError } from "../../runtime/errors.js";
import { suggestNearest } from "../../runtime/nearest.js";
import { openServer } from "../../servers/index.js";
import { openTargetState, type TargetState } from "../../store/sync/index.js";
import { type Actor, internalsOf, type Service } from "../access/index.js";
import { knownUsers } from "../directory/index.js";
import { Memory } from "./memory.js";
import { fullPass } from "./passes.js";
import type { Report } from "./report.js";
import { type Job, Round } from "./round.js";
import { recordStatus } from "./status.js";

export interface SyncOptions {
  readonly dryRun?: boolean | undefined;
  readonly allowDeletions?: boolean | undefined;
}

/** A round is made again if the site or the server changed under it, or the server hung up. */
const MOST_ROUNDS = 3;

/** Makes the server that `[sync.NAME]` names enforce the site. `report` holds what was done even if this rejects. */
export function syncOnce(service: Service, actor: Actor, report: Report, options: SyncOptions = {}): Promise<void> {
  return withJob(service, actor, report.target, options, async (job) => {
    const started = performance.now();
    const outcome = await passUntilSettled(job, report).then(
      (revision) => ({ revision, seconds: (performance.now() - started) / 1000 }),
      (error: unknown) => ({ error }),
    );
    if (!job.dryRun) await recordStatus(service, job.state, report, outcome);
    if ("error" in outcome) throw outcome.error;
  });
}

/** Resolves to the revision that has been pushed. */
async function passUntilSettled(job: Job, report: Report): Promise<number> {
  const { replica } = job.service;
  for (let rounds = 1; ; rounds++) {
    report.checked = 0;
    // An earlier round's push is not made again, and so would not be told of again.
    const lasting = job.dryRun
      ? []
      : report.findings.filter(({ kind }) => kind === "sessions" || kind === "not-adopted");
    report.findings.splice(0, report.findings.length, ...lasting);
    try {
      const revision = await replica.current();
      const { stale, stored } = await visit(job, report, (round) => fullPass(round, async () => {}));
      if (!stale || job.dryRun) return revision + stored === replica.revision ? replica.revision : revision;
      throw new MailrightsError("conflict", "Mailboxes kept moving on the server during the sync. Run it again.");
    } catch (error) {
      const hungUp = hasCode(error, "unavailable") && error.message.startsWith("Lost ");
      if (!(hungUp || hasCode(error, "conflict")) || rounds === MOST_ROUNDS) throw error;
      if (job.dryRun) {
        report.actions.length = 0;
        await job.memory.load();
      }
    }
  }
}

/** Drops what is remembered of a target, so that its next sync is a first one. */
export function forgetTarget(service: Service, name: string): Promise<void> {
  optionsOf(service, name);
  return withState(service, name, true, async (state) => {
    for (const part of ["memory", "status"] as const) await state.write(part, undefined);
  });
}

export function newReport(target: string, dryRun = false): Report {
  return { target, dry_run: dryRun, checked: 0, actions: [], findings: [] };
}

export async function withJob(
  service: Service,
  actor: Actor,
  name: string,
  { dryRun = false, allowDeletions = false }: SyncOptions,
  work: (job: Job) => Promise<void>,
): Promise<void> {
  const options = optionsOf(service, name);
  await withState(service, name, !dryRun, async (state) => {
    const memory = new Memory(state);
    await memory.load();
    await work({
      service: internalsOf(service),
      actor,
      name,
      options,
      state,
      memory,
      dryRun,
      allowDeletions,
      probed: false,
    });
  });
}

export function optionsOf({ config: { sync, file } }: Service, name: string): TargetOptions {
  const options = Object.hasOwn(sync, name) ? sync[name] : undefined;
  if (options) return options;
  const table = /^[\w-]+$/.test(name) ? `[sync.${name}]` : "such target. Name a table under [sync], not a URL";
  throw badConfig(`${file} has no ${table}.${suggestNearest(name, Object.keys(sync))}`);
}

/** Two syncs would take each other's writes for users'. */
export class Busy extends MailrightsError {
  constructor() {
    super("cannot", "Another sync of this target is running. Only --dry-run and --setup work beside it.");
  }
}

async function withState(
  { config, log }: Service,
  name: string,
  locks: boolean,
  work: (state: TargetState) => Promise<void>,
): Promise<void> {
  const state = await openTargetState(config, log, name);
  try {
    if (locks && !(await state.lock())) throw new Busy();
    await work(state);
  } finally {
    await state.close();
  }
}

/** Connects for one round, and remembers how far it came. */
export async function visit(job: Job, report: Report, work: (round: Round) => Promise<void>): Promise<Round> {
  const { service, options, memory } = job;
  const likely = [...memory.mailboxes].find(({ store }) => store !== "")?.store;
  const target = await openServer(service, options, {
    known: () => [...knownUsers(service), ...(job.visitors ?? [])],
    likely,
  });
  const round = new Round(job, target, report);
  try {
    await work(round);
    return round;
  } finally {
    for (const message of target.unmanaged) round.note({ kind: "unmanaged", message });
    await round.remember().finally(() => target.close());
  }
}
