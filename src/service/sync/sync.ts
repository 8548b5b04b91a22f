import { badConfig, hasCode, MailrightsError } from "../../runtime/errors.js";
import { suggestNearest } from "../../runtime/nearest.js";
import { openServer } from "../../servers/index.js";
import { type Actor, internalsOf, type Service } from "../access/index.js";
import { knownUsers } from "../directory/index.js";
import { Memory } from "./memory.js";
import { fullPass } from "./passes.js";
import type { Report } from "./report.js";
import { type Job, Round } from "./round.js";

export interface SyncOptions {
  readonly dryRun?: boolean | undefined;
  readonly allowDeletions?: boolean | undefined;
}

/** A round is made again if the site or the server changed under it, or the server hung up. */
const MOST_ROUNDS = 3;

/** Makes the server that `[sync.NAME]` names enforce the site. `report` holds what was done even if this rejects. */
export function syncOnce(service: Service, actor: Actor, report: Report, options: SyncOptions = {}): Promise<void> {
  return withJob(service, actor, report.target, options, async (job) => {
    for (let rounds = 1; ; rounds++) {
      report.checked = report.findings.length = 0;
      try {
        const { stale } = await visit(job, report, (round) => fullPass(round, async () => {}));
        if (!stale || job.dryRun) return;
        throw new MailrightsError("conflict", "Mailboxes kept moving on the server during the sync. Run it again.");
      } catch (error) {
        const hungUp = hasCode(error, "unavailable") && error.message.startsWith("Lost ");
        if (!(hungUp || hasCode(error, "conflict")) || rounds === MOST_ROUNDS) throw error;
        if (job.dryRun) {
          report.actions.length = 0;
          job.memory.load();
        }
      }
    }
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
  const { sync, file, data_dir } = service.config;
  const options = Object.hasOwn(sync, name) ? sync[name] : undefined;
  if (!options) {
    const table = /^[\w-]+$/.test(name) ? `[sync.${name}]` : "such target. Name a table under [sync], not a URL";
    throw badConfig(`${file} has no ${table}.${suggestNearest(name, Object.keys(sync))}`);
  }
  const memory = new Memory(data_dir, name);
  const unlock = dryRun ? undefined : await memory.lock();
  try {
    memory.load();
    await work({ service: internalsOf(service), actor, name, options, memory, dryRun, allowDeletions });
  } finally {
    unlock?.();
  }
}

/** Connects for one round, and remembers how far it came. */
export async function visit(job: Job, report: Report, work: (round: Round) => Promise<void>): Promise<Round> {
  const { service, options, memory } = job;
  const likely = [...memory.mailboxes].find(({ store }) => store !== "")?.store;
  const target = await openServer(service, options, { known: () => knownUsers(service), likely });
  const round = new Round(job, target, report);
  try {
    await work(round);
    return round;
  } finally {
    await round.remember().finally(() => target.close());
  }
}
