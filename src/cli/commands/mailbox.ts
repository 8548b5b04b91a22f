import type { Command } from "commander";
import { looksPersonal } from "../../mailbox/names.js";
import { hasCode, invalid, MailrightsError } from "../../runtime/errors.js";
import {
  createMailbox,
  deleteMailbox,
  deleteMailboxes,
  listMailboxes,
  renameMailbox,
} from "../../service/mailboxes/index.js";
import { about, changing, runChange } from "../changing.js";
import { printJson } from "../output.js";
import { examples, withService } from "../site.js";
import { printTable } from "../table.js";

interface Options {
  readonly recursive?: boolean;
  readonly json?: boolean;
}

export function register(program: Command): void {
  const mailbox = program
    .command("mailbox")
    .description("create, delete, rename and list mailboxes")
    .addHelpText("after", examples("mailrights mailbox create Finance/2026", "mailrights mailbox list 'user/%'"));
  changing(mailbox.command("create <name>"))
    .description("create a mailbox and its missing ancestors; it starts with a copy of its parent's ACL")
    .addHelpText("after", examples("mailrights mailbox create user/alice", "mailrights mailbox create Finance/2026"))
    .action((name: string, _options: Options, command: Command) =>
      runChange(command, (service, actor, options) =>
        createMailbox(service, actor, intended(name), options).catch(taken(name)),
      ),
    );
  changing(mailbox.command("delete <mailbox>"))
    .description("delete a mailbox, or all that match a pattern")
    .option("--recursive", "also delete everything below")
    .addHelpText(
      "after",
      examples("mailrights mailbox delete Finance/2019", "mailrights mailbox delete Archive --recursive --dry-run"),
    )
    .action((name: string, { recursive }: Options, command: Command) =>
      runChange(command, (service, actor, options) =>
        about(name, () =>
          /[*%]/.test(name)
            ? deleteMailboxes(service, actor, { mailbox: name, recursive }, options)
            : deleteMailbox(service, actor, name, { ...options, recursive }),
        ),
      ),
    );
  changing(mailbox.command("rename <from> <to>"))
    .description("move a mailbox and everything below it; each keeps its ACL")
    .addHelpText("after", examples("mailrights mailbox rename Finance/2019 Archive/Finance/2019"))
    .action((from: string, to: string, _options: Options, command: Command) =>
      runChange(command, (service, actor, options) =>
        about(from, () => renameMailbox(service, actor, from, intended(to), options).catch(taken(to))),
      ),
    );
  mailbox
    .command("list [pattern]")
    .description("list mailboxes; * matches anything, and % anything within one level")
    .option("--recursive", "also list everything below")
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      examples(
        "mailrights mailbox list",
        "mailrights mailbox list 'user/%'",
        "mailrights mailbox list '*@example.org'",
      ),
    )
    .action((pattern: string | undefined, { recursive, json }: Options, command: Command) =>
      withService(command, async (service, actor) => {
        const found = await listMailboxes(
          service,
          actor,
          pattern === undefined ? undefined : { mailbox: pattern, recursive },
        );
        const mailboxes = found.map(({ name, owner = null, acl }) => ({
          mailbox: name,
          owner,
          entries: acl.entries.length,
        }));
        if (json) return printJson({ mailboxes });
        printTable(
          ["MAILBOX", "OWNER", "ENTRIES"],
          mailboxes.map((each) => [each.mailbox, each.owner ?? "-", String(each.entries)]),
        );
      }),
    );
}

function intended(name: string): string {
  if (!looksPersonal(name)) return name;
  const mend = "A user's mailboxes are written with user/ and /, as in user/alice/Sent.";
  throw invalid(`${JSON.stringify(name)} would be a shared mailbox. ${mend}`);
}

function taken(name: string): (error: unknown) => never {
  return (error) => {
    if (!hasCode(error, "exists")) throw error;
    const mend = 'Choose another name, or see what is there with "mailrights mailbox list".';
    throw new MailrightsError("exists", `A mailbox already exists at or below ${JSON.stringify(name)}. ${mend}`);
  };
}
