import type { Rights } from "../../mailbox/rights.js";
import { MailrightsError } from "../../runtime/errors.js";
import { Contents } from "../../transfer/contents.js";
import { readFile } from "../../transfer/files/read.js";
import type { Bytes } from "../../transfer/files/text.js";
import { type LiveOptions, readServer } from "../../transfer/live/read.js";
import { parseImapUrl } from "../../transfer/remote/address.js";
import type { Actor } from "../authority/actor.js";
import { denied } from "../authority/authority.js";
import { cannot, change } from "../change.js";
import { withPreview } from "../preview.js";
import type { Service } from "../service.js";
import { parseEntryRights } from "../upkeep/written-rights.js";
import { differencesFromDovecot } from "./differences.js";
import type { ImportPlan } from "./plan.js";
import { planMailboxes } from "./plan-mailboxes.js";
import { planMemberships, planSubscriptions } from "./plan-memberships.js";
import { requireAnywhere } from "./reach.js";
import { type Difference, emptyTallies, type ImportReport } from "./report.js";
import { resolveSubjects, warnOfEmptyGroups } from "./subjects.js";

export type ImportSource =
  /** `read` is called only once the actor has been let in. */
  | { readonly name: string; readonly read: () => Bytes | Promise<Bytes> }
  | { readonly server: Omit<LiveOptions, "progress"> };

export interface ImportOptions {
  readonly dryRun?: boolean | undefined;
  /** Also remove what the source lacks, as far as the source is complete and the actor's permissions reach. */
  readonly prune?: boolean | undefined;
  readonly progress?: LiveOptions["progress"];
}

/** Adds what the source holds to the site, in one change or not at all. The same source again changes nothing. */
export async function importSource(
  service: Service,
  actor: Actor,
  source: ImportSource,
  { dryRun, prune = false, progress }: ImportOptions = {},
): Promise<ImportReport> {
  await requireAnywhere(service, actor, ["MAILBOX_ADMIN", "GROUP_WRITE"]);
  const contents = await contentsOf(service, actor, source, progress);
  if (prune && contents.kind !== "export" && contents.mailboxes.size + contents.groups.size === 0) {
    throw cannot(`${contents.source} gives nothing to import, so pruning would remove everything. Check the source.`);
  }
  const renamed = await resolveSubjects(service, contents);
  return withPreview(service, dryRun, async (options) => {
    let plan!: ImportPlan;
    let differences: Difference[] = [];
    const { revision } = await change(service, actor, { ...options, action: "import" }, async (planning) => {
      plan = { ...planning, contents, renamed, prune, progress, tallies: emptyTallies(), skipped: [], warnings: [] };
      await planMailboxes(plan);
      await planMemberships(plan);
      await planSubscriptions(plan);
      warnOfEmptyGroups(plan);
      differences = await differencesFromDovecot(plan);
    });
    return {
      kind: contents.kind,
      revision,
      ...plan.tallies,
      skipped: [...contents.skipped, ...plan.skipped],
      warnings: [...contents.warnings, ...plan.warnings],
      differences,
    };
  });
}

async function contentsOf(
  service: Service,
  actor: Actor,
  source: ImportSource,
  progress: ImportOptions["progress"],
): Promise<Contents> {
  const { config, identifiers, names, notation, mechanism } = service;
  const readRights = (written: string): Rights => {
    const { mode, rights } = parseEntryRights(notation, written.toLowerCase().replace(/[\s;,]+/g, ","));
    if (mode === "set") return rights;
    throw new MailrightsError(
      "invalid",
      "rights take no + or - here. For a negative entry, put - before the identifier.",
    );
  };
  const site = { config, identifiers, names, notation, bareGroups: mechanism.bareGroups ?? false, readRights };
  const contents = new Contents(site, "server" in source ? parseImapUrl(source.server.url).label : source.name);
  if (!("server" in source)) await readFile(contents, await source.read());
  else if (actor.kind === "system") await readServer(contents, { ...source.server, progress });
  else throw denied("only the command line imports from a server");
  return contents;
}
