import { randomBytes } from "node:crypto";
import { createWriteStream } from "node:fs";
import { chmod, realpath, rename, rm, stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { type Command, Option } from "commander";
import { MailrightsError, messageOf } from "../../runtime/errors.js";
import { EXPORT_FORMATS, type ExportFormat, exportSite } from "../../service/export/index.js";
import { examples, withService } from "../site.js";

export function register(program: Command): void {
  program
    .command("export")
    .summary("write the site to a file, for git or for an access review")
    .description(
      "Write the site's mailboxes, entries, memberships and subscriptions, sorted, with one fact a line. " +
        "csv has the entries and members-csv the memberships, for a spreadsheet. import reads all three. " +
        "access-csv is a review: what each person can do on each mailbox.",
    )
    .argument("[file]", "where to write (default: standard output)")
    .addOption(
      new Option("--format <format>", "default: csv for a .csv file, and json otherwise").choices(EXPORT_FORMATS),
    )
    .option("--only <scope>", "shared, groups, a tree or a pattern; repeat it for more", (word, all: string[] = []) => [
      ...all,
      word,
    ])
    .addOption(new Option("--json", "the same as --format json").implies({ format: "json" }))
    .addHelpText(
      "after",
      examples(
        "mailrights export site.json",
        "mailrights export shared.json --only shared",
        "mailrights export review.csv --format access-csv",
        "mailrights export --format members-csv",
      ),
    )
    .action(
      (file: string | undefined, { format, only }: { format?: ExportFormat; only?: string[] }, command: Command) =>
        withService(command, async (service, actor) => {
          const pieces = await exportSite(
            service,
            actor,
            format ?? (/\.csv$/i.test(file ?? "") ? "csv" : "json"),
            only,
          );
          const toOutput = file === undefined || file === "-";
          try {
            await (toOutput ? pipeline(pieces, process.stdout, { end: false }) : replaceFile(file, pieces));
          } catch (cause) {
            if (toOutput && (cause as NodeJS.ErrnoException).code === "EPIPE") return;
            const reason = messageOf(cause).replace(/^\w+: |, \w+( '.*)?$/g, "");
            throw new MailrightsError("unavailable", `Cannot write ${toOutput ? "the export" : file}: ${reason}.`, {
              cause,
            });
          }
        }),
    );
}

/** An earlier export stays whole until the new one is. A new file is private, since it shows who can read what. */
async function replaceFile(named: string, pieces: AsyncIterable<string>): Promise<void> {
  const existing = await stat(named).catch(() => undefined);
  if (existing && !existing.isFile()) return pipeline(pieces, createWriteStream(named));
  const file = existing ? await realpath(named) : named;
  const draft = `${file}.${randomBytes(4).toString("hex")}.tmp`;
  try {
    await pipeline(pieces, createWriteStream(draft, { flags: "wx", mode: 0o600, flush: true }));
    if (existing) await chmod(draft, existing.mode);
    await rename(draft, file);
  } finally {
    await rm(draft, { force: true });
  }
}
