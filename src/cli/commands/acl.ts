import type { Command } from "commander";
import type { Naming } from "../../mailbox/naming.js";
import { parseEntryRights } from "../../mailbox/written-rights.js";
import { invalid } from "../../runtime/errors.js";
import { type EntryChange, getAcls, setAcls } from "../../service/acl/index.js";
import { about, changing, runChange } from "../changing.js";
import { takeDashedWords, unshield } from "../dashes.js";
import { untilOf, untilOption, withEnds } from "../ends.js";
import { type MailboxRow, printByMailbox } from "../fold.js";
import { printJson } from "../output.js";
import { examples, openingFor, withService } from "../site.js";

interface Options {
  readonly recursive?: boolean;
  readonly json?: boolean;
}

const RECURSIVE = ["--recursive", "also every mailbox below"] as const;

const RIGHTS = `
Rights are letters (lrswipkxtecdan and digits), names with commas (lookup,read), or one of cyradm's aliases:
none, read (lrs), post (lrsp), append (lrsip), write (lrswipkxte), delete (lrxte), all (lrswipkxtea).
With + or - before them they are added or removed, and read, post and write are then the single rights r, p and w.
An identifier with - before it makes a negative entry, which takes rights away.`;

export function register(program: Command): void {
  const acl = program
    .command("acl")
    .description("read and change the ACL of a mailbox, a tree or a pattern")
    .addHelpText("after", examples("mailrights acl set Finance group:staff read", "mailrights acl get Finance"));
  takeDashedWords(program, acl);
  acl
    .command("get <mailbox>")
    .description("show the entries, as GETACL does")
    .option(...RECURSIVE)
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights acl get Finance --recursive", "mailrights acl get 'user/%'"))
    .action((mailbox: string, { recursive, json }: Options, command: Command) =>
      withService(
        command,
        async (service, actor) => {
          const acls = await about(mailbox, () => getAcls(service, actor, { mailbox, recursive }));
          if (json) return printJson({ acls });
          const rows = acls.flatMap(({ mailbox, entries }): MailboxRow[] =>
            entries.length > 0
              ? entries.map((entry) => [mailbox, entry.identifier, withEnds(entry)])
              : [[mailbox, "(no entries)"]],
          );
          printByMailbox(["MAILBOX", "IDENTIFIER", "RIGHTS"], rows);
        },
        openingFor(mailbox, recursive),
      ),
    );
  changing(acl.command("set <mailbox> <identifier> <rights> [more...]"))
    .description("set, add or remove rights; more identifiers and rights may follow in pairs")
    .option(...RECURSIVE)
    .addOption(untilOption())
    .addHelpText("after", RIGHTS)
    .addHelpText(
      "after",
      examples(
        "mailrights acl set Finance group:staff read alice all",
        "mailrights acl set user/anna ben read --recursive --until 14d",
        "mailrights acl set Finance bob +insert,seen --recursive",
        "mailrights acl set Finance bob -w       # cuts bob's own entry down",
        "mailrights acl set Finance -bob w       # bars bob, whatever his groups have",
        "mailrights acl set 'user/%/Junk' spamd lrsi --dry-run",
      ),
    )
    .action(
      (mailbox: string, identifier: string, rights: string, more: string[], _options: Options, command: Command) =>
        changeEntries(command, mailbox, (naming) => pairsOf(naming, [identifier, rights, ...more].map(unshield))),
    );
  changing(acl.command("remove <mailbox> <identifier...>"))
    .description("remove entries")
    .option(...RECURSIVE)
    .addHelpText(
      "after",
      examples("mailrights acl remove Finance bob -bob", "mailrights acl remove Finance anyone --recursive"),
    )
    .action((mailbox: string, identifiers: string[], _options: Options, command: Command) =>
      changeEntries(command, mailbox, () =>
        identifiers.map((each) => ({ identifier: unshield(each), mode: "set", rights: 0 })),
      ),
    );
}

function changeEntries(command: Command, mailbox: string, entriesOf: (naming: Naming) => EntryChange[]): Promise<void> {
  const { recursive } = command.opts<Options>();
  const until = untilOf(command);
  return runChange(
    command,
    (service, actor, options) => {
      const entries = entriesOf(service).map((entry) => ({ ...entry, until }));
      return about(mailbox, () => setAcls(service, actor, { mailbox, recursive }, entries, options));
    },
    openingFor(mailbox, recursive),
  );
}

function pairsOf({ notation }: Naming, words: string[]): EntryChange[] {
  return words.flatMap((identifier, i) => {
    if (i % 2 === 1) return [];
    const rights = words[i + 1];
    if (rights) return { identifier, ...parseEntryRights(notation, rights) };
    const mend = `Write each identifier with its rights, or "none". Quote a pattern, and a name that has spaces.`;
    throw invalid(`No rights follow ${JSON.stringify(identifier)}. ${mend}`);
  });
}
