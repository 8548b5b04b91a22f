import type { Command } from "commander";
import { invalid } from "../../runtime/errors.js";
import {
  purgeIdentifier,
  rebindIdentifier,
  renameIdentifier,
  searchIdentifiers,
} from "../../service/directory/index.js";
import { changing, runChange } from "../changing.js";
import { EXIT } from "../exit.js";
import { print, printJson } from "../output.js";
import { examples, withService } from "../site.js";

export function register(program: Command): void {
  const identifier = program
    .command("identifier")
    .description("find, carry over, rebind or remove a user or a group")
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
    .option("--keep-mailboxes", "keep a leaver's mailboxes; the name has no rights until they are moved or deleted")
    .addHelpText(
      "after",
      examples(
        "mailrights identifier purge bob --keep-mailboxes",
        "mailrights identifier purge group:interns --dry-run",
      ),
    )
    .action((name: string, { keepMailboxes }: { keepMailboxes?: boolean }, command: Command) =>
      runChange(command, (service, actor, options) =>
        purgeIdentifier(service, actor, name, { ...options, keepMailboxes }),
      ),
    );
  changing(identifier.command("rebind [identifier]"))
    .description("give a name's grants and mailboxes to whoever has it in the directory now, or back to a leaver")
    .option("--all", "every name that has a new entry, as after the directory was rebuilt")
    .addHelpText("after", examples("mailrights identifier rebind hank", "mailrights identifier rebind --all --dry-run"))
    .action((name: string | undefined, { all = false }: { all?: boolean }, command: Command) => {
      if (all === (name !== undefined)) throw invalid("Name one user or group, or write --all.");
      return runChange(command, (service, actor, options) => rebindIdentifier(service, actor, name, options));
    });
  identifier
    .command("search <text>")
    .description("list up to 20 users and groups whose names start with a text")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights identifier search ann", "mailrights identifier search group:sa"))
    .action((text: string, { json }: { json?: boolean }, command: Command) =>
      withService(command, async (service, actor) => {
        const identifiers = await searchIdentifiers(service, actor, text);
        if (identifiers.length === 0) process.exitCode = EXIT.negative;
        if (json) printJson({ identifiers });
        else print(...(identifiers.length > 0 ? identifiers : [`No name starts with ${JSON.stringify(text)}.`]));
      }),
    );
}
