import { type Bytes, Contents, type Note, readFile, type Spelling } from "../../formats/index.js";
import type { Rights } from "../../mailbox/rights.js";
import { isMailbox } from "../../mailbox/tree.js";
import { parseEntryRights } from "../../mailbox/written-rights.js";
import { cannot, denied, invalid } from "../../runtime/errors.js";
import type { Progress } from "../../runtime/pace.js";
import type { DovecotAcl } from "../../servers/dovecot/index.js";
import { parseImapUrl } from "../../servers/imap/index.js";
import {
  type Access,
  type Actor,
  change,
  internalsOf,
  type Outcome,
  type Plan,
  permissionToWrite,
  readAfresh,
  type Service,
  targetsOf,
} from "../access/index.js";
import { noteIfUnknown } from "../directory/index.js";
import { scopeOfOnly } from "../export/index.js";
import { itemOf } from "../history/index.js";
import { previewOf } from "../rights/index.js";
import { managesGroups } from "../state/index.js";
import { type Difference, differencesFromDovecot } from "./differences.js";
import { emptyTallies, type ImportJob, type ImportReport } from "./job.js";
import { planMailboxes } from "./plan-mailboxes.js";
import { planMemberships, planSubscriptions } from "./plan-memberships.js";
import { type LiveOptions, readServer } from "./server.js";
import { resolveSubjects } from "./subjects.js";

export type ImportSource =
  /** `read` is called only once the actor has been let in. */
  | { readonly name: string; readonly read: () => Bytes | Promise<Bytes>; readonly encoding?: string | undefined }
  | { readonly server: Omit<LiveOptions, "progress"> };

export interface ImportOptions {
  readonly dryRun?: boolean | undefined;
  /** Also remove what the source lacks, as far as the source is complete and the actor's permissions reach. */
  readonly prune?: boolean | undefined;
  /** Change nothing, and give all that differs within the source's scope as `drift`. */
  readonly check?: boolean | undefined;
  readonly progress?: Progress | undefined;
  /** Is shown the report of an import before it is made, and throws to stop it. */
  readonly approve?: ((report: ImportReport) => Promise<void>) | undefined;
}

/** Adds what the source holds to the site, in one change or not at all. The same source again changes nothing. */
export async function importSource(
  service: Service,
  actor: Actor,
  source: ImportSource,
  options: ImportOptions = {},
): Promise<ImportReport> {
  const { check = false, progress, approve } = options;
  const prune = check || (options.prune ?? false);
  await readAfresh(service, actor, (access) =>
    access.requireSomewhere(access.anyScopeWith("GROUP_WRITE") ? "GROUP_WRITE" : "MAILBOX_ADMIN"),
  );
  const contents = new Contents(
    spellingOf(service),
    "server" in source ? parseImapUrl(source.server.url).label : source.name,
  );
  let dovecotAcls = new Map<string, DovecotAcl>();
  if (!("server" in source)) await readFile(contents, await source.read(), source.encoding);
  else if (actor.kind === "system") dovecotAcls = await readServer(contents, { ...source.server, progress });
  else throw denied("only the command line imports from a server");
  if (prune && contents.kind !== "export" && contents.mailboxes.size + contents.groups.size === 0) {
    throw cannot(`${contents.source} gives nothing to import, so pruning would remove everything. Check the source.`);
  }
  // Permission comes first, so that no refusal or warning tells of what the actor may not see.
  const { renamed, doubts } = await readAfresh(service, actor, async (access) => {
    await requirePermissions(access, contents);
    return resolveSubjects(access, contents);
  });
  const work = async (plan: Plan): Promise<Worked> => {
    const job: ImportJob = {
      plan,
      contents,
      renamed,
      prune,
      progress,
      tallies: emptyTallies(),
      named: new Set(),
      removals: [],
      skipped: [],
      warnings: [],
    };
    await requirePermissions(plan.access, contents);
    await planMailboxes(job);
    await planMemberships(job);
    await planSubscriptions(job);
    await plan.access.each(job.named, (identifier) => noteIfUnknown(plan, identifier));
    return { job, differences: await differencesFromDovecot(job, dovecotAcls) };
  };
  const run = (dryRun: boolean | undefined): Promise<Outcome & Worked> =>
    change(service, actor, { dryRun, action: "import" }, work);
  if (approve) await approve(reportOf(await run(true), doubts));
  const outcome = await run(check || options.dryRun);
  return {
    ...reportOf(outcome, doubts),
    ...(check && { drift: outcome.edits.map((edit) => itemOf(service, edit)) }),
    ...(options.dryRun && !check && { preview: await previewOf(service, actor, outcome) }),
  };
}

interface Worked {
  readonly job: ImportJob;
  readonly differences: Difference[];
}

function reportOf({ revision, job, differences, notes }: Outcome & Worked, doubts: readonly Note[]): ImportReport {
  const { contents, removals } = job;
  const noted = Array.from(job.plan.notes, ([why, what]) => ({ what, why }));
  return {
    kind: contents.kind,
    revision,
    ...job.tallies,
    skipped: [...contents.skipped, ...job.skipped],
    warnings: [...contents.warnings, ...doubts, ...job.warnings, ...noted],
    differences,
    ...(notes.length > 0 && { notes }),
    ...(removals.length > 0 && { removals }),
  };
}

/** Even a mailbox that would not change is checked, or an import would tell what its ACL is. */
async function requirePermissions(access: Access, contents: Contents): Promise<void> {
  const { service } = access;
  if (access.actor.kind === "system") return;
  await access.each(contents.mailboxes, ([name, mailbox]) => {
    if (!access.can("MAILBOX_ADMIN", mailbox)) access.require("MAILBOX_ADMIN", mailbox, `importing ${name}`);
  });
  const sets = { member: managesGroups(service) ? contents.groups : [], subscription: contents.subscriptions };
  for (const kind of ["member", "subscription"] as const) {
    for (const [scope, keys] of sets[kind]) {
      await access.each(keys, (key) =>
        access.requireEach(permissionToWrite({ kind }), targetsOf(service, { kind, scope, key })),
      );
    }
  }
}

function spellingOf(service: Service): Spelling {
  const { config, identifiers, names, notation, mechanism, site } = internalsOf(service);
  const readRights = (written: string): Rights => {
    const { mode, rights } = parseEntryRights(notation, written.toLowerCase().replace(/[\s;,]+/g, ","));
    if (mode === "set") return rights;
    throw invalid("rights take no + or - here. For a negative entry, put - before the identifier.");
  };
  return {
    config,
    identifiers,
    names,
    notation,
    bareGroups: mechanism.bareGroups ?? false,
    readRights,
    hasMailbox: (name) => isMailbox(site.mailboxes.locate(name)),
    scopeOf: (only) => scopeOfOnly(service, only),
  };
}
