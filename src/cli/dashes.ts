import type { Command } from "commander";

// No argument of a process can hold this character.
const SHIELD = "\0";

/**
 * Lets `acl set` and `acl remove` take `-bob` and `-w` without `--` before them. The top-level command looks for its own
 * options everywhere, and would read `-carol` as `-c arol`, so such words are hidden from it. `unshield` gives them back.
 */
export function takeDashedWords(program: Command, acl: Command): void {
  const parse = program.parseOptions.bind(program);
  program.parseOptions = (args: string[]) => {
    const words: string[] = [];
    const shielded = [...args];
    for (let i = 0; i < args.length && args[i] !== "--"; i++) {
      const arg = args[i] as string;
      if (!arg.startsWith("-") || isWord(acl, words, arg)) {
        if (arg.startsWith("-")) shielded[i] = SHIELD + arg;
        words.push(arg);
      } else if (arg === "-c" || arg === "--config") {
        i++;
      }
    }
    return parse(shielded);
  };
}

export function unshield(word: string): string {
  return word.startsWith(SHIELD) ? word.slice(1) : word;
}

function isWord(acl: Command, [name, verb, ...given]: string[], arg: string): boolean {
  const command = name === acl.name() ? acl.commands.find((each) => each.name() === verb) : undefined;
  if (!command || verb === "get" || given.length === 0 || arg.startsWith("--") || arg === "-h") return false;
  // `-dry-run` is a slip, and taken for an identifier it would let the change go ahead.
  const long = [...command.options.map((option) => option.long), "--config", "--help"];
  const bare = (word = ""): string => word.replace(/[-_]/g, "").toLowerCase();
  if (long.some((option) => bare(option) === bare(arg))) return false;
  const rightsAreDue = verb === "set" && given.length % 2 === 0;
  return rightsAreDue || arg.length > 2;
}
