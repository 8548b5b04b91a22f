import type { Command } from "commander";
import { parseRights } from "../../mailbox/written-rights.js";
import { userAccess } from "../../service/rights/index.js";
import { type AskingOptions, asking, rightsCell, unknownUser } from "../asking.js";
import { printByMailbox } from "../fold.js";
import { printJson } from "../output.js";
import { examples, withService } from "../site.js";
import { printNotes } from "../table.js";

export function register(program: Command): void {
  asking(program.command("access <user>"))
    .description("list every mailbox on which a user has rights")
    .option("--right <right>", "only where they hold this right, or all these rights")
    .addHelpText(
      "after",
      examples("mailrights access bob", "mailrights access bob --right read", "mailrights access anonymous"),
    )
    .action((user: string, { ip, json, right = "" }: AskingOptions & { right?: string }, command: Command) =>
      withService(command, async (service, actor) => {
        const { next: _, ...answer } = await userAccess(service, actor, {
          user,
          ip,
          needed: parseRights(service.notation, right),
        });
        if (json) return printJson(answer);
        printByMailbox(
          ["MAILBOX", "RIGHTS", "THROUGH"],
          answer.mailboxes.map((each) => [each.mailbox, rightsCell(each), each.through.join(", ")]),
        );
        printNotes(answer.known ? [] : [unknownUser(answer.user)]);
      }),
    );
}
