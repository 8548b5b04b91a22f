import { createInterface } from "node:readline";
import type { Command } from "commander";
import { hasCode, MailrightsError } from "../runtime/errors.js";
import { NoSuchIdentifier, nearestIdentifier } from "../service/directory/index.js";
import { itemOf } from "../service/history/index.js";
import type { Actor, ChangeOptions, OpenOptions, Outcome, Service } from "../service/index.js";
import { previewOf } from "../service/rights/index.js";
import { describeItem } from "./items.js";
import { print, printJson } from "./output.js";
import { printPreview } from "./preview.js";
import { withService } from "./site.js";
import { counted, printNotes } from "./table.js";

const MOST_SHOWN = 20;

/** Adds the options that every change takes. */
export function changing(command: Command): Command {
  return command
    .option("--dry-run", "change nothing, and show who would gain and lose which rights")
    .option("--yes", "do not ask before a very wide change")
    .option("--json", "print JSON");
}

type UseCase = (service: Service, actor: Actor, options: ChangeOptions) => Promise<Outcome>;

/** Makes a command's change, or previews it, and says what it did. */
export async function runChange(command: Command, useCase: UseCase, opening?: OpenOptions): Promise<void> {
  const { dryRun = false, json = false } = command.opts<{ dryRun?: boolean; json?: boolean }>();
  const attempt = (asks: boolean): Promise<string | undefined> =>
    withService(
      command,
      async (service, actor) => {
        const run = (dryRun: boolean): Promise<Outcome> =>
          useCase(service, actor, { dryRun }).catch((error) => withHint(service, actor, error));
        const wide = asks ? (await run(true)).wide : undefined;
        if (wide === undefined) await report(service, actor, await run(dryRun), { dryRun, json });
        return wide;
      },
      opening,
    );
  // The site is closed while the question waits, since a snapshot would keep the database's log from being emptied.
  const wide = await attempt(!dryRun && asksFirst(command));
  if (wide === undefined) return;
  await confirm(wide);
  await attempt(false);
}

async function report(
  service: Service,
  actor: Actor,
  outcome: Outcome,
  { dryRun, json }: { dryRun: boolean; json: boolean },
): Promise<void> {
  const { edits, notes } = outcome;
  const preview = dryRun ? await previewOf(service, actor, outcome) : undefined;
  const revision = edits.length > 0 && !dryRun ? outcome.revision : null;
  if (json)
    return printJson({
      dry_run: dryRun,
      revision,
      items: edits.map((edit) => itemOf(service, edit)),
      notes,
      preview,
    });

  if (edits.length > MOST_SHOWN) print(`${counted(edits.length, "item")} ${dryRun ? "would change" : "changed"}.`);
  print(...edits.slice(0, MOST_SHOWN).flatMap((edit) => describeItem(itemOf(service, edit))));
  if (edits.length > MOST_SHOWN) {
    const all = revision === null ? "--json" : `"mailrights history ${revision}"`;
    print(`... and ${counted(edits.length - MOST_SHOWN, "more item")}, which ${all} lists.`);
  }
  if (preview && edits.length > 0) {
    print("");
    printPreview(preview);
  }
  printNotes(notes);
  if (revision !== null) print(`Done, as change ${revision}. To undo it: mailrights revert ${revision}`);
  else print(edits.length > 0 ? "This was a dry run: nothing has changed." : "There is nothing to change.");
}

async function withHint(service: Service, actor: Actor, error: unknown): Promise<never> {
  if (!(error instanceof NoSuchIdentifier)) throw error;
  const nearest = await nearestIdentifier(service, actor, error.written);
  throw nearest ? new MailrightsError(error.code, `${error.message} Did you mean "${nearest}"?`) : error;
}

/** Scripts are never asked. */
export function asksFirst(command: Command): boolean {
  return !command.opts().yes && Boolean(process.stdin.isTTY && process.stdout.isTTY);
}

/** Asks before a very wide change. Anything but a yes, the end of input too, is a no. */
export async function confirm(wide: string | undefined): Promise<void> {
  if (wide === undefined) return;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    terminal.on("close", () => resolve(""));
    terminal.question(`${wide} Go ahead? [y/N] `, resolve);
  });
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new MailrightsError("denied", "Nothing was changed.");
}

/** Words the service's refusals about a mailbox, which are written for IMAP, with the name and the next step. */
export async function about<T>(mailbox: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const name = JSON.stringify(mailbox);
    if (hasCode(error, "nonexistent")) {
      const what = /[*%]/.test(mailbox) ? `No mailbox matches ${name}.` : `There is no mailbox ${name}.`;
      const spelling = /^(user\.|inbox\b)/i.test(mailbox) ? " Names are written with /, as in user/alice/Sent." : "";
      throw new MailrightsError(error.code, `${what}${spelling} See "mailrights mailbox list".`);
    }
    if (hasCode(error, "has-children")) {
      throw new MailrightsError(error.code, `${name} has children. Add --recursive to delete them too.`);
    }
    throw error;
  }
}
