import { type Command, Option } from "commander";
import type { Actor, Service } from "../../service/index.js";
import {
  type Action,
  checkSetup,
  type Finding,
  Follower,
  forgetTarget,
  newReport,
  onlyNews,
  type Report,
  type Setup,
  syncOnce,
} from "../../service/sync/index.js";
import { EXIT } from "../exit.js";
import { print, printError, printJson } from "../output.js";
import { examples, withService } from "../site.js";
import { counted, printNotes, printTable } from "../table.js";

interface Flags {
  follow?: boolean;
  dryRun?: boolean;
  allowDeletions?: boolean;
  setup?: boolean;
  forget?: boolean;
  json?: boolean;
}

export function register(program: Command): void {
  program
    .command("sync")
    .description("make a Dovecot or a Cyrus enforce the site")
    .argument("<target>", "the NAME of a [sync.NAME] table in the config")
    .addOption(new Option("--follow", "keep running, and push each change").conflicts(["dryRun", "allowDeletions"]))
    .option("--dry-run", "show what would be done, and change nothing")
    .option("--allow-deletions", "delete here whatever is gone from the server, however much that is")
    .addOption(
      new Option("--setup", "print the lines that the server needs, and check what is in place").conflicts([
        "follow",
        "dryRun",
        "allowDeletions",
      ]),
    )
    .addOption(
      new Option("--forget", "drop what is remembered, so that the next sync is a first one").conflicts([
        "follow",
        "dryRun",
        "allowDeletions",
        "setup",
      ]),
    )
    .option("--json", "print JSON; with --follow, a line for each round")
    .addHelpText(
      "after",
      examples(
        "mailrights sync dovecot --setup",
        "mailrights sync dovecot --dry-run",
        "mailrights sync cyrus --follow",
      ),
    )
    .action((target: string, flags: Flags, command: Command) =>
      withService(command, (service, actor) =>
        (flags.setup ? setup : flags.forget ? forget : flags.follow ? follow : once)(service, actor, target, flags),
      ),
    );
}

async function once(service: Service, actor: Actor, target: string, flags: Flags): Promise<void> {
  const report = newReport(target, flags.dryRun);
  const show = flags.json ? printJson : printReport;
  try {
    await syncOnce(service, actor, report, flags);
  } catch (error) {
    if (report.actions.length > 0) show(report);
    throw error;
  }
  show(report);
  if (!flags.json) print(summaryOf(report));
  if (report.findings.length > 0 && !flags.json && process.stdout.isTTY)
    print("See docs/troubleshooting.md#sync-has-findings.");
  if (report.findings.some(({ kind }) => kind === "failed")) process.exitCode = EXIT.failed;
  else if (report.findings.length > 0) process.exitCode = EXIT.negative;
}

async function follow(service: Service, actor: Actor, target: string, { json }: Flags): Promise<void> {
  const tell = (report: Report, error: Error | undefined): void => {
    if (json) {
      process.stdout.write(`${JSON.stringify({ ...report, error: error?.message })}\n`);
      return;
    }
    printReport(report);
    if (error) printError(`${error.message} Trying again.`);
    else print(`${new Date().toISOString()} ${summaryOf(report)}`);
  };
  const follower = new Follower(service, onlyNews(tell));
  const stop = (): void => follower.stop();
  process.once("SIGTERM", stop).once("SIGINT", stop);
  process.on("SIGHUP", () => follower.refresh());
  await follower.run(actor, target);
}

async function forget(service: Service, _actor: Actor, target: string, { json }: Flags): Promise<void> {
  await forgetTarget(service, target);
  if (json) printJson({ target, forgotten: true });
  else print(`${target}: the next sync is a first one.`);
}

async function setup(service: Service, actor: Actor, target: string, { json }: Flags): Promise<void> {
  const found = await checkSetup(service, actor, target);
  if (json) printJson(found);
  else printSetup(found);
  if (found.error !== undefined) process.exitCode = EXIT.misuse;
  else if (found.findings.length > 0) process.exitCode = EXIT.negative;
}

function printSetup({ target, snippets, passed, findings, error }: Setup): void {
  for (const { version, file, lines } of snippets)
    for (const line of [`# ${version}: ${file}`, ...lines, ""]) print(line);
  for (const line of passed) print(`ok: ${line}`);
  for (const line of findings) print(`note: ${line}`);
  print(error === undefined ? `Next: mailrights sync ${target} --dry-run` : `not yet: ${error}`);
}

function printReport({ actions, findings, notes = [] }: Report): void {
  const rows = actions.map((each) => [each.on, each.action, each.mailbox ?? "-", detailOf(each)]);
  if (rows.length > 0) printTable(["ON", "ACTION", "MAILBOX", "DETAIL"], rows);
  printNotes([...findings.map(noteOf), ...notes]);
}

function detailOf({ action, to, identifier = "", before, after, drift }: Action): string {
  if (action !== "set") return to === undefined ? identifier : `to ${to}`;
  return `${identifier} ${before || "-"} -> ${after || "-"}${drift ? " (drift)" : ""}`;
}

function noteOf({ mailbox, message }: Finding): string {
  return mailbox ? `${mailbox}: ${message}` : message;
}

function summaryOf({ target, dry_run, checked, actions, findings }: Report): string {
  const failures = findings.filter(({ kind }) => kind === "failed").length;
  const done = `${counted(actions.length, "change")}${dry_run ? " would be made" : ""}`;
  const failed = failures > 0 ? `, ${counted(failures, "failure")}` : "";
  return `${target}: ${counted(checked, "mailbox", "mailboxes")} compared, ${done}${failed}.`;
}
