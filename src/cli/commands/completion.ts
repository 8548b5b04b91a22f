import { Argument, type Command } from "commander";
import { examples } from "../site.js";

/** The words that may follow each command, by its path: "" for the program, " acl set" for that command. */
function wordsAfter(command: Command, path = ""): [path: string, words: string[]][] {
  const options = [...command.options.flatMap(({ long }) => long ?? []), "--config", "--help"];
  const choices = command.registeredArguments.flatMap(({ argChoices = [] }) => argChoices);
  return [
    [path, [...new Set([...command.commands.map((each) => each.name()), ...choices, ...options])]],
    ...command.commands.flatMap((each) => wordsAfter(each, `${path} ${each.name()}`)),
  ];
}

type Table = ReturnType<typeof wordsAfter>;

/** Sets `offered` from the words before the cursor, in the syntax that bash and zsh share. */
function lookUp(table: Table, typed: string): string {
  return `  local word at="" offered=""
  for word in ${typed}; do
    case "$at $word" in ${table
      .slice(1)
      .map(([path]) => `"${path}"`)
      .join("|")}) at="$at $word" ;; esac
  done
  case "$at" in
${table.map(([path, words]) => `    "${path}") offered="${words.join(" ")}" ;;`).join("\n")}
  esac`;
}

const SCRIPTS = {
  bash: (table: Table): string => `_mailrights() {
${lookUp(table, `"\${COMP_WORDS[@]:1:COMP_CWORD-1}"`)}
  COMPREPLY=($(compgen -W "$offered" -- "\${COMP_WORDS[COMP_CWORD]}"))
}
complete -o default -F _mailrights mailrights
`,
  zsh: (table: Table): string => `#compdef mailrights
_mailrights() {
${lookUp(table, `"\${(@)words[2,CURRENT-1]}"`)}
  compadd -- \${=offered} || _files
}
compdef _mailrights mailrights
`,
  fish: (table: Table): string => `function __mailrights_at
  set -l at ""
  for word in (commandline -opc)
    if contains -- "$at $word" ${table
      .slice(1)
      .map(([path]) => `"${path}"`)
      .join(" ")}
      set at "$at $word"
    end
  end
  test "$at" = "$argv[1]"
end
${table.map(([path, words]) => `complete -c mailrights -n '__mailrights_at "${path}"' -a '${words.join(" ")}'`).join("\n")}
`,
};

export function register(program: Command): void {
  program
    .command("completion")
    .description("print a script that completes commands and options")
    .addArgument(new Argument("<shell>").choices(Object.keys(SCRIPTS)))
    .addHelpText("after", examples("source <(mailrights completion bash)", "mailrights completion fish | source"))
    .action((shell: keyof typeof SCRIPTS) => void process.stdout.write(SCRIPTS[shell](wordsAfter(program))));
}
