import type { Command } from "commander";
import { purgeIdentifier, renameIdentifier } from "../../service/directory/index.js";
import { changing, runChange } from "../changing.js";
import { examples } from "../site.js";

export function register(program: Command): void {
  const identifier = program
    .command("identifier")
    .description("carry over or remove a user or a group everywhere")
    .addHelpText(
      "after",
      examples("mailrights identifier rename bob rob", "mailrights identifier purge bob --dry-run"),
    );
  changing(identifier.command("rename <from> <to>"))
    .description("move entries, negative entries, memberships, own mailboxes and subscriptions to a new name")
    .option("--merge", "go ahead if the new name is in use, and give it the rights of both")
    .addHelpText(
      "after",
      examples(
        "mailrights identifier rename bob rob",
        "mailrights identifier rename group:sales group:revenue --merge",
      ),
    )
    .action((from: string, to: string, { merge }: { merge?: boolean }, command: Command) =>
      runChange(command, (service, actor, options) => renameIdentifier(service, actor, { from, to, merge }, options)),
    );
  changing(identifier.command("purge <identifier>"))
    .description("remove entries, negative entries, memberships and subscriptions, and delete a user's own mailboxes")
    .addHelpText(
      "after",
      examples("mailrights identifier purge bob --dry-run", "mailrights identifier purge group:interns"),
    )
    .action((name: string, _options: object, command: Command) =>
      runChange(command, (service, actor, options) => purgeIdentifier(service, actor, name, options)),
    );
}
