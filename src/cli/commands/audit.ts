import type { Command } from "commander";
import { type AuditQuery, readAudit } from "../../service/gateway/index.js";
import { positiveInteger } from "../numbers.js";
import { print, printJson } from "../output.js";
import { examples, withService } from "../site.js";
import { printTable } from "../table.js";

export function register(program: Command): void {
  program
    .command("audit")
    .description("show who opened, changed or was refused whose mailbox through the gateway, newest first")
    .option("--mailbox <mailbox>", "only this mailbox, and those below it")
    .option("--user <user>", "only what this user did")
    .option("--since <time>", "a date, a time (UTC unless it has a zone), or how long ago, such as 7d")
    .option("--limit <count>", "the most records to show", positiveInteger, 100)
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights audit --mailbox user/alice --since 7d", "mailrights audit --user bob"))
    .action(({ json, ...query }: AuditQuery & { json?: boolean }, command: Command) =>
      withService(command, async (service, actor) => {
        const answer = await readAudit(service, actor, query);
        if (json) return printJson(answer);
        const { gateway, records, more } = answer;
        if (records.length === 0)
          return print(gateway ? "No record matches." : "There are no records: the config has no [gateway].");
        printTable(
          ["TIME (UTC)", "USER", "FROM", "WHAT", "MAILBOX"],
          records.map(({ time, user, proxy, ip, outcome, command, mailbox }) => [
            time.slice(0, 19).replace("T", " "),
            proxy ? `${user} (by ${proxy})` : user,
            ip ?? "",
            `${outcome} (${command})`,
            mailbox,
          ]),
        );
        if (more) print("There are older records. Raise --limit, or narrow the question.");
      }),
    );
}
