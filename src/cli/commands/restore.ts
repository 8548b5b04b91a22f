import { resolve } from "node:path";
import type { Command } from "commander";
import { loadConfig } from "../../config/load.js";
import { invalid } from "../../runtime/errors.js";
import { moveSite, type Restored, restoreSite } from "../../service/backup/index.js";
import { EXIT } from "../exit.js";
import { print, printError, printJson } from "../output.js";
import { commandLog, configOf, examples } from "../site.js";
import { describeContents } from "./backup.js";

interface Options {
  readonly from?: string;
  readonly json?: boolean;
}

export function register(program: Command): void {
  program
    .command("restore")
    .description("replace the site and its history with a backup, or with another config's site")
    .argument("[file]", "a file that backup wrote")
    .option("--from <config>", "copy the site of this config, as from SQLite to PostgreSQL or back")
    .option("--json", "print JSON")
    .addHelpText("after", "\nThe source is verified first, and what is replaced is kept in data_dir. Servers may run.")
    .addHelpText(
      "after",
      examples("mailrights restore monday.db", "mailrights restore --from sqlite.toml --config postgres.toml"),
    )
    .action(async (file: string | undefined, { from, json }: Options, command: Command) => {
      const { missed, ...restored } = await carryOut(command, file, from);
      if (json) printJson(restored);
      else {
        print(`Restored ${describeContents(restored)}.`);
        if (restored.previous) print(`What was there before is kept in ${restored.previous}`);
      }
      if (!missed) return;
      printError(
        `The site of ${from} changed after revision ${restored.revision}. Stop its servers and run this again.`,
      );
      process.exitCode = EXIT.negative;
    });
}

function carryOut(command: Command, file?: string, from?: string): Promise<Restored & { missed?: number }> {
  if (file && from === undefined) return restoreSite(configOf(command), commandLog, resolve(file));
  if (from && file === undefined) return moveSite(configOf(command), commandLog, loadConfig(from));
  throw invalid("Name either a backup's file, or another site's config with --from.");
}
