import { Command } from "commander";
import { VERSION } from "../runtime/package.js";

/** In the order of --help. */
const COMMANDS: Record<string, () => Promise<{ register(program: Command): void }>> = {
  init: () => import("./commands/init.js"),
  serve: () => import("./commands/serve.js"),
  config: () => import("./commands/config.js"),
  user: () => import("./commands/user.js"),
  token: () => import("./commands/token.js"),
  mailbox: () => import("./commands/mailbox.js"),
  acl: () => import("./commands/acl.js"),
  group: () => import("./commands/group.js"),
  check: () => import("./commands/check.js"),
  explain: () => import("./commands/explain.js"),
  who: () => import("./commands/who.js"),
  access: () => import("./commands/access.js"),
  history: () => import("./commands/history.js"),
  audit: () => import("./commands/audit.js"),
  revert: () => import("./commands/revert.js"),
  lint: () => import("./commands/lint.js"),
  identifier: () => import("./commands/identifier.js"),
  import: () => import("./commands/import.js"),
  export: () => import("./commands/export.js"),
  sync: () => import("./commands/sync.js"),
  policy: () => import("./commands/policy.js"),
  backup: () => import("./commands/backup.js"),
  restore: () => import("./commands/restore.js"),
  completion: () => import("./commands/completion.js"),
};

/** Loads only the command that is asked for, so that the server carries none of the others' libraries. */
export async function buildProgram(args: readonly string[]): Promise<Command> {
  const program = new Command("mailrights")
    .description("A mailbox-rights service: who may do what to which mailbox, and why.")
    .version(VERSION)
    .option("-c, --config <file>", "the config file (default: $MAILRIGHTS_CONFIG, or ./mailrights.toml)")
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("Add --help to see what the command takes.")
    .addHelpText(
      "after",
      "\nExit status: 0 done or allowed, 1 denied or findings, 2 misuse, 3 could not be carried out.",
    )
    .exitOverride();

  const asked = args.find((arg, i) => !arg.startsWith("-") && !["-c", "--config"].includes(args[i - 1] ?? ""));
  const isKnown = asked !== undefined && asked !== "completion" && Object.hasOwn(COMMANDS, asked);
  for (const [name, load] of Object.entries(COMMANDS)) if (!isKnown || name === asked) (await load()).register(program);
  return program;
}
