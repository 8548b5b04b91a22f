import type { Command } from "commander";
import { revert } from "../../service/history/index.js";
import { changing, runChange } from "../changing.js";
import { positiveInteger } from "../numbers.js";
import { examples } from "../site.js";

export function register(program: Command): void {
  changing(program.command("revert"))
    .description("undo a change, unless a later one conflicts")
    .argument("<change>", 'its number in "mailrights history"', positiveInteger)
    .addHelpText("after", examples("mailrights revert 42 --dry-run", "mailrights revert 42"))
    .action((revision: number, _options: object, command: Command) =>
      runChange(command, (service, actor, options) => revert(service, actor, revision, options)),
    );
}
