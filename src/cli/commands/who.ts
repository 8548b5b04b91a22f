import type { Command } from "commander";
import type { Who } from "../../api/index.js";
import { whoOnEach } from "../../service/rights/index.js";
import { type AskingOptions, asking, rightsCell } from "../asking.js";
import { about } from "../changing.js";
import { type MailboxRow, printByMailbox } from "../fold.js";
import { printJson } from "../output.js";
import { examples, openingFor, withService } from "../site.js";
import { type Cell, printNotes, printTable } from "../table.js";

const HEADING = ["WHO", "RIGHTS", "THROUGH"];

export function register(program: Command): void {
  asking(program.command("who <mailbox>"))
    .description("list everyone with rights on a mailbox, a tree or a pattern, with groups expanded")
    .option("--recursive", "also every mailbox below")
    .addHelpText(
      "after",
      examples(
        "mailrights who Finance --recursive",
        "mailrights who 'user/%/Sent'",
        "mailrights who user/alice --ip 203.0.113.9 --json",
      ),
    )
    .action((mailbox: string, { ip, json, recursive }: AskingOptions & { recursive?: boolean }, command: Command) =>
      withService(
        command,
        async (service, actor) => {
          const answers = await about(mailbox, () => whoOnEach(service, actor, { mailbox, recursive }, ip));
          const last = answers.at(-1) as Who;
          const isOne = !recursive && (!/[*%]/.test(mailbox) || (answers.length === 1 && last.mailbox === mailbox));
          if (json)
            return printJson(
              isOne ? last : { mailboxes: answers.map(({ gaps: _, ...each }) => each), gaps: last.gaps },
            );
          if (isOne) printTable(HEADING, rowsOf(last));
          else
            printByMailbox(
              ["MAILBOX", ...HEADING],
              answers.flatMap((each) => rowsOf(each).map((row): MailboxRow => [each.mailbox, ...row])),
            );
          printNotes(
            last.gaps.map(({ kind, message }) => (kind === "network" ? `${message} Add --ip to see one.` : message)),
          );
        },
        openingFor(mailbox, recursive),
      ),
    );
}

function rowsOf({ holders }: Who): Cell[][] {
  return holders.map((each) => [each.identifier, rightsCell(each), each.through.join(", ")]);
}
