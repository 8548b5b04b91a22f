import type { Command } from "commander";
import { plainLetters } from "../../mailbox/rights.js";
import { parseRights } from "../../mailbox/written-rights.js";
import { invalid, messageOf } from "../../runtime/errors.js";
import { getAcl } from "../../service/acl/index.js";
import { check, rightsOf } from "../../service/rights/index.js";
import { type AskingOptions, asking } from "../asking.js";
import { about } from "../changing.js";
import { EXIT } from "../exit.js";
import { print, printJson } from "../output.js";
import { examples, withService } from "../site.js";

export function register(program: Command): void {
  asking(program.command("check <user> <mailbox> <right>"))
    .description("exit 0 if the user holds the right, or all the rights, and 1 if not")
    .addHelpText(
      "after",
      examples(
        "mailrights check alice Finance read",
        "mailrights check alice Finance lrs --ip 10.1.0.7",
        "mailrights check anonymous Sales post",
      ),
    )
    .action((user: string, mailbox: string, written: string, { ip, json }: AskingOptions, command: Command) =>
      withService(
        command,
        async (service, actor) => {
          const needed = parseRights(service.notation, written);
          if (!needed) throw invalid("Name at least one right, such as read or lrs.");
          const allowed = await check(service, actor, { user, ip }, mailbox, needed);
          const missing = allowed
            ? ""
            : plainLetters(needed & ~(await rightsOf(service, actor, { user, ip }, mailbox)));
          if (!allowed) process.exitCode = EXIT.negative;
          if (json) return printJson({ allowed, missing });
          if (allowed) return print("allowed");
          const why = await about(mailbox, async () => getAcl(service, actor, mailbox)).then(
            () => `${user} lacks ${missing}. "mailrights explain" says why.`,
            messageOf,
          );
          print(`denied: ${why}`);
        },
        { partial: true },
      ),
    );
}
