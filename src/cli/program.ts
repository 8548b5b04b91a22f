import { readdirSync } from "node:fs";
import { Command } from "commander";
import { VERSION } from "../runtime/package.js";

/** What each file in commands/ exports. The file is named after its command. */
interface CommandModule {
  register(program: Command): void;
}

const COMMANDS = new URL("commands/", import.meta.url);

/** The order of --help. */
const ORDER = (
  "init serve config user token mailbox acl group check explain who access history revert lint identifier " +
  "import export sync policy backup restore"
).split(" ");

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
  const all = readdirSync(COMMANDS).flatMap((file) => /^([\w-]+)\.js$/.exec(file)?.[1] ?? []);
  const asked = args.find((arg, i) => !arg.startsWith("-") && !["-c", "--config"].includes(args[i - 1] ?? ""));
  const rank = (name: string): number => (ORDER.includes(name) ? ORDER.indexOf(name) : ORDER.length);
  for (const name of asked && all.includes(asked) ? [asked] : all.sort((a, b) => rank(a) - rank(b))) {
    const module: CommandModule = await import(new URL(`${name}.js`, COMMANDS).href);
    module.register(program);
  }
  return program;
}
