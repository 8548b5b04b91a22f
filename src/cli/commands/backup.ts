import { resolve } from "node:path";
import type { Command } from "commander";
import { backUpSite, type StoreContents } from "../../service/backup/index.js";
import { print, printJson } from "../output.js";
import { commandLog, configOf, examples } from "../site.js";

export function register(program: Command): void {
  program
    .command("backup")
    .description("write the site and its history to a new file, while servers run")
    .argument("<file>", "the file to create")
    .option("--json", "print JSON")
    .addHelpText("after", "\nThe config, the password file and the ACL maps are not in it.")
    .addHelpText("after", examples('mailrights backup "/var/backups/mailrights-$(date +%F).db"'))
    .action(async (named: string, { json }: { json?: boolean }, command: Command) => {
      const file = resolve(named);
      const contents = await backUpSite(configOf(command), commandLog, file);
      if (json) printJson({ file, ...contents });
      else print(`Wrote ${file}: ${describeContents(contents)}.`);
    });
}

export function describeContents({ revision, mailboxes, changes }: StoreContents): string {
  const history = `${changes} ${changes === 1 ? "change" : "changes"} of history`;
  return `revision ${revision}, with ${mailboxes} ${mailboxes === 1 ? "mailbox" : "mailboxes"} and ${history}`;
}
