// How each target last went, written by whichever process runs it and read by any node.
import { hostname } from "node:os";
import * as z from "zod";
import { messageOf } from "../../runtime/errors.js";
import { openTargetState, type TargetState } from "../../store/sync/index.js";
import {
  type Actor,
  type Internals,
  internalsOf,
  read,
  readWithoutStore,
  type Service,
  WHOLE_SITE,
} from "../access/index.js";
import { FINDING_KINDS, type Finding, keyOfFinding, type Report } from "./report.js";

const MOST_FINDINGS = 500;

const stored = z.object({
  host: z.string(),
  pass: z.object({ time: z.number(), seconds: z.number(), checked: z.number() }).optional(),
  /** Every change through this revision has been pushed. */
  revision: z.number().optional(),
  error: z.string().optional(),
  counts: z.record(z.string(), z.number()),
  findings: z.array(z.object({ kind: z.enum(FINDING_KINDS), mailbox: z.string().optional(), message: z.string() })),
});

type Stored = z.output<typeof stored>;

export interface Outcome {
  /** How long it took, if it was a full pass and came to its end. */
  readonly seconds?: number | undefined;
  readonly revision?: number | undefined;
  readonly error?: unknown;
}

async function storedIn(state: TargetState): Promise<Stored | undefined> {
  const text = await state.read("status");
  try {
    return stored.parse(JSON.parse(text ?? ""));
  } catch {
    // There is none yet, or the next round will replace it.
    return undefined;
  }
}

/** Every change through this revision has been pushed. */
export async function pushedRevision(state: TargetState): Promise<number | undefined> {
  return (await storedIn(state))?.revision;
}

/** A full pass replaces the findings, and any other round adds to them. A failure to write is only logged. */
export async function recordStatus(
  { log }: Service,
  state: TargetState,
  report: Report,
  { seconds, revision, error }: Outcome,
): Promise<void> {
  try {
    const last = await storedIn(state);
    const earlier = seconds === undefined ? last : undefined;
    const known = new Set(earlier?.findings.map(keyOfFinding));
    const counts = { ...earlier?.counts };
    const news = report.findings.filter((finding) => !known.has(keyOfFinding(finding)));
    const room = (earlier?.findings.length ?? 0) < MOST_FINDINGS;
    for (const { kind } of news) counts[kind] = room ? (counts[kind] ?? 0) + 1 : counts[kind] || 1;
    const findings = [...(earlier?.findings ?? []), ...news].sort(
      (a, b) => Number(b.kind === "failed") - Number(a.kind === "failed"),
    );
    const failure = error === undefined ? earlier?.error : messageOf(error);
    const status: Stored = {
      host: hostname(),
      pass: seconds === undefined ? last?.pass : { time: Date.now(), seconds, checked: report.checked },
      revision:
        counts.failed || failure || (seconds === undefined && !last?.pass)
          ? last?.revision
          : (revision ?? last?.revision),
      error: failure,
      counts,
      findings: findings.slice(0, MOST_FINDINGS),
    };
    await state.write("status", JSON.stringify(status));
  } catch (cause) {
    log.warn({ target: report.target, error: messageOf(cause) }, "cannot record how the sync went");
  }
}

export interface TargetStatus {
  readonly name: string;
  readonly server: "cyrus" | "dovecot";
  /** Where it last ran. */
  readonly host: string | null;
  readonly last_pass: { readonly time: string; readonly seconds: number; readonly checked: number } | null;
  /** The age of the oldest change that is not known to be pushed. Null before a pass has succeeded. */
  readonly lag_seconds: number | null;
  readonly error: string | null;
  readonly counts: Record<string, number>;
  readonly findings: Finding[];
}

/** Findings name any mailbox and anyone, so this is for those who may audit the whole site. */
export async function syncStatus(service: Service, actor: Actor): Promise<TargetStatus[]> {
  await read(service, actor, (access) => {
    for (const permission of ["AUDIT_READ", "GROUP_READ"] as const) access.require(permission, WHOLE_SITE);
  });
  return statusOfAll(internalsOf(service));
}

export type TargetFigures = Omit<TargetStatus, "findings" | "error" | "host"> & { readonly failing: boolean };

/** The numbers alone. While the store is down there are none. */
export async function syncFigures(service: Service, actor: Actor): Promise<TargetFigures[]> {
  if (Object.keys(service.config.sync).length === 0) return [];
  await readWithoutStore(service, actor, (access) => access.require("METRICS_READ", WHOLE_SITE));
  const internals = internalsOf(service);
  try {
    await internals.replica.current();
    return (await statusOfAll(internals)).map(({ findings, error, host, ...rest }) => ({
      ...rest,
      failing: error !== null,
    }));
  } catch (error) {
    service.log.warn({ error: messageOf(error) }, "cannot read how the syncs went");
    return [];
  }
}

async function statusOfAll(service: Internals): Promise<TargetStatus[]> {
  const all: TargetStatus[] = [];
  for (const [name, { server }] of Object.entries(service.config.sync)) {
    const state = await openTargetState(service.config, service.log, name);
    const {
      host,
      pass,
      revision,
      error,
      counts = {},
      findings = [],
    }: Partial<Stored> = (await storedIn(state).finally(() => state.close())) ?? {};
    const last_pass = pass ? { ...pass, time: new Date(pass.time).toISOString() } : null;
    const lag_seconds = revision === undefined ? null : await lagBehind(service, revision, pass?.time ?? 0);
    all.push({ name, server, host: host ?? null, last_pass, lag_seconds, error: error ?? null, counts, findings });
  }
  return all;
}

async function lagBehind({ replica, store }: Internals, revision: number, lastPass: number): Promise<number> {
  if (replica.revision <= revision) return 0;
  const [oldest] = await store.changes({ before: revision + 2, limit: 1 });
  return Math.max(Date.now() - (oldest?.time ?? lastPass), 0) / 1000;
}
