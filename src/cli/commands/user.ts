import { buffer } from "node:stream/consumers";
import type { Command } from "commander";
import type { Config } from "../../config/schema.js";
import { type Attributes, mergeAttributes } from "../../engine/auth-info.js";
import { generatePassword } from "../../login/index.js";
import { invalid } from "../../runtime/errors.js";
import { decodeText } from "../../runtime/text-file.js";
import { addUser, changePassword, removeUser } from "../../service/auth/index.js";
import { listUsers } from "../../service/directory/index.js";
import { print, printJson } from "../output.js";
import { commandLog, configOf, examples, withService } from "../site.js";
import { printTable } from "../table.js";

interface Options {
  readonly passwordStdin?: boolean;
  readonly role?: string[];
  readonly attribute?: string[];
  readonly json?: boolean;
}

const STDIN = ["--password-stdin", "read the password from standard input, rather than generate one"] as const;
const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function register(program: Command): void {
  const user = program.command("user").description("manage logins in the password file");
  user
    .command("add <name>")
    .description("add a login")
    .option(...STDIN)
    .option("--role <role>", "admin, auditor, mailserver, proxy, or a role of the site's policy", collect)
    .option("--attribute <name=value>", "any other attribute, such as role_domain=example.org", collect)
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights user add alice", "mailrights user add ops --role auditor"))
    .action((name: string, options: Options, command: Command) => {
      const attributes = attributesOf(options);
      return withPassword(command, "Added", (config, password) =>
        addUser(config, commandLog, name, password, attributes),
      );
    });
  user
    .command("list")
    .description("list everyone with a login here, an INBOX or a stored membership")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights user list"))
    .action(({ json }: Options, command: Command) =>
      withService(command, async (service, actor) => {
        const users = await listUsers(service, actor);
        if (json) return printJson({ users });
        printTable(
          ["USER", "LOGIN", "INBOX", "ROLES"],
          users.map(({ user, login, inbox, roles }) => [
            user,
            login ? "yes" : "no",
            inbox ? "yes" : "no",
            roles.join(", ") || "-",
          ]),
        );
      }),
    );
  user
    .command("passwd <name>")
    .description("change a password")
    .option(...STDIN)
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights user passwd alice --password-stdin < password.txt"))
    .action((name: string, _options: Options, command: Command) =>
      withPassword(command, "Changed the password of", (config, password) =>
        changePassword(config, commandLog, name, password),
      ),
    );
  user
    .command("remove <name>")
    .description("remove a login; the user's entries, groups and mailboxes stay")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights user remove alice"))
    .action(async (name: string, { json }: Options, command: Command) => {
      const removed = await removeUser(configOf(command), commandLog, name);
      if (json) printJson({ user: removed });
      else print(`Removed the login of ${removed}. Their entries and groups stay: see "mailrights identifier purge".`);
    });
}

/** A password never comes as an argument, where other users of the machine could read it. */
async function withPassword(
  command: Command,
  done: string,
  store: (config: Config, password: string) => Promise<string>,
): Promise<void> {
  const { passwordStdin, json } = command.opts<Options>();
  const config = configOf(command);
  const generated = passwordStdin ? undefined : generatePassword();
  const password = generated ?? decodeText(await buffer(process.stdin), "standard input").replace(/\n+$/, "");
  const user = await store(config, password);
  if (json) printJson({ user, password: generated });
  else print(`${done} ${user}.`, ...(generated ? [`password: ${generated}`] : []));
}

function attributesOf({ role = [], attribute = [] }: Options): Attributes {
  const pairs = attribute.map((pair): Attributes => {
    const [, name, value] = /^([^=]+)=(.+)$/.exec(pair) ?? [];
    if (name && value) return { [name]: [value] };
    throw invalid(`Write --attribute as NAME=VALUE, not ${JSON.stringify(pair)}.`);
  });
  return mergeAttributes({ role }, ...pairs);
}
