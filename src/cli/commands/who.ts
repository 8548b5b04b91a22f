import type { Command } from "commander";
import { who } from "../../service/rights/index.js";
import { type AskingOptions, asking, rightsCell } from "../asking.js";
import { about } from "../changing.js";
import { printJson } from "../output.js";
import { examples, withService } from "../site.js";
import { printNotes, printTable } from "../table.js";

export function register(program: Command): void {
  asking(program.command("who <mailbox>"))
    .description("list everyone with rights on a mailbox, with groups expanded")
    .addHelpText("after", examples("mailrights who Finance", "mailrights who user/alice --ip 203.0.113.9 --json"))
    .action((mailbox: string, { ip, json }: AskingOptions, command: Command) =>
      withService(command, async (service, actor) => {
        const answer = await about(mailbox, () => who(service, actor, mailbox, ip));
        if (json) return printJson(answer);
        printTable(
          ["WHO", "RIGHTS", "THROUGH"],
          answer.holders.map((each) => [each.identifier, rightsCell(each), each.through.join(", ")]),
        );
        printNotes(
          answer.gaps.map(({ kind, message }) => (kind === "network" ? `${message} Add --ip to see one.` : message)),
        );
      }),
    );
}
