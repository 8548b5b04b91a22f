import { open } from "node:fs/promises";
import type { Command } from "commander";
import { invalid } from "../../runtime/errors.js";
import type { Progress } from "../../runtime/pace.js";
import { readFileBytes, readTextFile } from "../../runtime/text-file.js";
import {
  type ImportReport,
  type ImportSource,
  importSource,
  isImapUrl,
  PASSWORD_VARIABLE,
} from "../../service/import/index.js";
import { asksFirst, confirm } from "../changing.js";
import { EXIT } from "../exit.js";
import { printImport } from "../import-report.js";
import { printJson } from "../output.js";
import { withProgress } from "../progress.js";
import { examples, withService } from "../site.js";
import { counted } from "../table.js";

interface Options {
  readonly dryRun?: boolean;
  readonly prune?: boolean;
  readonly check?: boolean;
  readonly encoding?: string;
  readonly json?: boolean;
  readonly passwordFile?: string;
  readonly caFile?: string;
  readonly allowPlaintext?: boolean;
  readonly as?: string[];
  readonly usersFile?: string;
}

export function register(program: Command): void {
  program
    .command("import")
    .summary("import a Cyrus dump, an export, CSV, a group file or a live server")
    .description(
      "Import a ctl_mboxlist -d dump, an export, CSV of grants or memberships, a group file, or a running Cyrus or " +
        "Dovecot. It is one change, made whole or not at all, and can be repeated.",
    )
    .argument("<source>", "a file, - for standard input, or imap://USER@HOST or imaps://USER@HOST")
    .option("--dry-run", "show what would change, and who would gain and lose which rights")
    .option("--prune", "also remove what the source lacks, inside its scope")
    .option("--check", "change nothing, list how the site differs from the source, and exit 1 if it does")
    .option("--encoding <name>", "the file's code page, such as windows-1252")
    .option("--yes", "do not ask before a very wide prune")
    .option("--json", "print JSON")
    .optionsGroup("For a server:")
    .option("--password-file <file>", `its first line is the password (default: $${PASSWORD_VARIABLE})`)
    .option("--ca-file <file>", "trust these PEM certificates in place of the system's")
    .option("--allow-plaintext", "send the password even if the server has no TLS")
    .option("--as <user>", "act as this user; repeat it for more", (user, all: string[] = []) => [...all, user])
    .option("--users-file <file>", "act as each user in this file, one a line")
    .addHelpText(
      "after",
      examples(
        "ctl_mboxlist -d | mailrights import -",
        "mailrights import grants.csv --dry-run",
        "mailrights import site.json --prune",
        "mailrights import imaps://cyrus@mail.example.org --password-file password",
        "mailrights import imaps://master@mail.example.org --users-file users",
      ),
    )
    .action((source: string, options: Options, command: Command) =>
      withService(command, async (service, actor) => {
        const { dryRun = false, prune = false, check, json } = options;
        const approve = prune && !dryRun && !check && asksFirst(command) ? confirmPrune : undefined;
        const report = await withProgress((progress) =>
          importSource(service, actor, sourceOf(source, options, progress), {
            dryRun,
            prune,
            check,
            progress,
            approve,
          }),
        );
        if (report.drift?.length) process.exitCode = EXIT.negative;
        if (json) printJson(report);
        else printImport(report);
      }),
    );
}

const MANY_REMOVALS = 100;

function confirmPrune({ removals = [], mailboxes }: ImportReport): Promise<void> {
  const what = `${counted(removals.length, "thing")}, with ${counted(mailboxes.removed, "mailbox", "mailboxes")} among them`;
  return confirm(removals.length < MANY_REMOVALS ? undefined : `This is a wide change: it removes ${what}.`);
}

function sourceOf(source: string, options: Options, progress: Progress): ImportSource {
  const { passwordFile, caFile, allowPlaintext, as = [], usersFile, encoding } = options;
  if (isImapUrl(source)) {
    const users = [...new Set([...as, ...(usersFile === undefined ? [] : usersIn(usersFile))])];
    return { server: { url: source, passwordFile, caFile, allowPlaintext, users } };
  }
  // A mistyped URL may hold a password, so it is not repeated.
  if (/^[\w+]+:\/\/|^imaps?:/i.test(source) || (passwordFile ?? caFile ?? allowPlaintext ?? as[0] ?? usersFile)) {
    throw invalid(
      "A server is written imap://USER@HOST or imaps://USER@HOST, and only a server takes the options for one.",
    );
  }
  return source === "-"
    ? { name: "standard input", read: () => process.stdin, encoding }
    : { name: source, read: () => chunksOf(source, progress), encoding };
}

function usersIn(file: string): string[] {
  const lines = readTextFile(file)
    .split("\n")
    .map((line) => line.trim());
  const users = lines.filter((line) => line !== "" && !line.startsWith("#"));
  if (users.length === 0) throw invalid(`${file} names no user. Write one a line.`);
  return users;
}

async function* chunksOf(path: string, progress: Progress): AsyncGenerator<Buffer> {
  const file = await open(path).catch(() => undefined);
  try {
    const stats = await file?.stat();
    // This says why the file cannot be read.
    if (!file || !stats || stats.isDirectory()) return yield readFileBytes(path);
    let done = 0;
    for await (const chunk of file.createReadStream({ autoClose: false })) {
      done += chunk.length;
      if (stats.size > 0) progress("Reading KiB", Math.ceil(done / 1024), Math.ceil(stats.size / 1024));
      yield chunk;
    }
  } finally {
    await file?.close();
  }
}
