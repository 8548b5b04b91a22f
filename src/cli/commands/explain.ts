import type { Command } from "commander";
import type { ExplainedRight, Reason } from "../../api/index.js";
import { explain } from "../../service/rights/index.js";
import { type AskingOptions, asking, unknownUser } from "../asking.js";
import { about } from "../changing.js";
import { withEnds } from "../ends.js";
import { print, printJson } from "../output.js";
import { examples, withService } from "../site.js";
import { type Cell, printNotes, printTable } from "../table.js";

export function register(program: Command): void {
  asking(program.command("explain <user> <mailbox>"))
    .description("say why a user has or lacks each right on a mailbox")
    .addHelpText(
      "after",
      examples("mailrights explain bob Finance/2026", "mailrights explain bob Finance --ip 10.1.0.7"),
    )
    .action((user: string, mailbox: string, { ip, json }: AskingOptions, command: Command) =>
      withService(
        command,
        async (service, actor) => {
          const answer = await about(mailbox, async () => explain(service, actor, { user, ip }, mailbox));
          if (json) return printJson(answer);
          print(
            `${answer.user} has ${withEnds(answer) || "no rights"} on ${answer.mailbox}${ip ? ` from ${ip}` : ""}.`,
            "",
          );
          printTable(["RIGHT", "HELD", "WHY"], answer.reasons.flatMap(rowsOf));
          const open = answer.reasons
            .flatMap(({ depends_on_address, letter }) => (depends_on_address ? letter : []))
            .join("");
          printNotes([
            ...(open ? [`The answer for ${open} can depend on the address, and none was given. Add --ip.`] : []),
            ...(answer.known ? [] : [unknownUser(answer.user)]),
          ]);
        },
        { partial: true },
      ),
    );
}

function rowsOf({ right, letter, allowed, decided_by, overrode, also_by }: ExplainedRight): Cell[][] {
  const held: Cell = allowed ? { text: "yes", colour: "green" } : { text: "no", colour: decided_by ? "red" : "dim" };
  return [
    [
      right === letter ? letter : `${letter} ${right}`,
      held,
      decided_by ? describe(decided_by) : { text: "nothing grants it", colour: "dim" },
    ],
    ...overrode.map((reason) => ["", "", `  overrides ${describe(reason)}`]),
    ...also_by.map((reason) => ["", "", `  also ${describe(reason)}`]),
  ];
}

function describe({ source, text, chains }: Reason): string {
  const what = source === "entry" ? `entry "${text}"` : source === "policy" ? `policy ${text}` : text;
  return chains.length > 0 ? `${what}, through ${chains.map((chain) => chain.join(" > ")).join(" and ")}` : what;
}
