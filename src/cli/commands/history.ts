import type { Command } from "commander";
import type { PastChange } from "../../api/index.js";
import { type HistoryQuery, history } from "../../service/history/index.js";
import { describeItem } from "../items.js";
import { positiveInteger } from "../numbers.js";
import { print, printJson } from "../output.js";
import { examples, withService } from "../site.js";
import { type Cell, counted, printTable } from "../table.js";

type Options = Omit<HistoryQuery, "revision" | "items" | "offset"> & { readonly json?: boolean };

/** In a list. One change on its own is shown whole. */
const ITEMS_PER_CHANGE = 5;

export function register(program: Command): void {
  program
    .command("history")
    .description("show who changed what, newest first")
    .argument("[change]", "show all of this one change", positiveInteger)
    .option("--mailbox <mailbox>", "only what touched this mailbox, or those that match this pattern")
    .option("--recursive", "with --mailbox: also every mailbox below")
    .option("--identifier <identifier>", "only entries and memberships of this user or group")
    .option("--actor <actor>", "only what this user, token:NAME or system did")
    .option("--since <time>", "a date, a time (UTC unless it has a zone), or how long ago, such as 7d")
    .option("--until <time>", "the same")
    .option("--before <change>", "only changes older than this one", positiveInteger)
    .option("--limit <count>", "the most changes to show", positiveInteger, 20)
    .option("--all", "also subscriptions, and ids that were learnt")
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      examples(
        "mailrights history --mailbox Finance --recursive --since 7d",
        "mailrights history --identifier bob --actor alice",
        "mailrights history 42",
      ),
    )
    .action((revision: number | undefined, { json, ...filters }: Options, command: Command) =>
      withService(command, async (service, actor) => {
        const query = { ...filters, revision, items: revision ? Number.POSITIVE_INFINITY : ITEMS_PER_CHANGE };
        let { changes, next } = await history(service, actor, query);
        while (next !== null && changes.length < query.limit) {
          const page = await history(service, actor, { ...query, before: next, limit: query.limit - changes.length });
          [changes, next] = [[...changes, ...page.changes], page.next];
        }
        if (json) return printJson({ changes, next });
        if (changes.length === 0) return print("The history has no such changes.");
        printTable(["CHANGE", "TIME (UTC)", "ACTOR", "ACTION", "WHAT"], changes.flatMap(rowsOf));
        if (next !== null) print(`For older changes, add --before ${next}.`);
      }),
    );
}

function rowsOf({ revision, time, actor, proxy, address, via, action, total, items }: PastChange): Cell[][] {
  const who = `${actor}${proxy ? ` (by ${proxy})` : ""}${via === "cli" ? "" : `, ${via}${address ? ` ${address}` : ""}`}`;
  const [first = "", ...rest] = items.flatMap(describeItem);
  if (total > items.length)
    rest.push(`... and ${counted(total - items.length, "more item")}: mailrights history ${revision}`);
  return [
    [String(revision), time.slice(0, 19).replace("T", " "), who, action, first],
    ...rest.map((line) => ["", "", "", "", line]),
  ];
}
