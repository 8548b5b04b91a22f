import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { configPath, loadConfig } from "../../config/load.js";
import { generatePassword } from "../../login/index.js";
import { MailrightsError, messageOf } from "../../runtime/errors.js";
import { addUser } from "../../service/auth/index.js";
import { print, printJson } from "../output.js";
import { commandLog, examples } from "../site.js";

const ADMIN = "admin";
const LOGINS = "logins";

const TEMPLATE = `# Paths are relative to this file. "mailrights config check" checks it.

# Where groups come from: mboxgroups (kept by mailrights), unix, krb5 or pts.
auth_mech = "mboxgroups"
admins = ["${ADMIN}"]

# A new shared mailbox is open to nobody until it is shared. Cyrus's default is "anyone lrs".
defaultacl = ""

# To share an INBOX does not share the folders that are made later. Cyrus's way is true.
copy_inbox_acl = false

data_dir = "data"

[imap]
listen = "127.0.0.1:1143"

# The web console and the API.
[http]
listen = "127.0.0.1:8143"

# Clients on other machines need TLS to send a password.
# [tls]
# cert_file = "cert.pem"
# key_file = "key.pem"

[login]
passwd_file = "${LOGINS}"

[accounting]
log_dir = "data/accounting"
`;

export function register(program: Command): void {
  program
    .command("init")
    .description("write a config, and an admin with a generated password")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights init", "mailrights init --config /etc/mailrights/mailrights.toml"))
    .action(async ({ json }: { json?: boolean }, command: Command) => {
      const named = command.optsWithGlobals<{ config?: string }>().config;
      const file = configPath(named);
      const password = await initialise(file);
      if (json) printJson({ config: file, user: ADMIN, password });
      else {
        print(`Wrote ${file}`, "", `  user:     ${ADMIN}`, `  password: ${password}`, "");
        print("The password is stored hashed and is not shown again. Start the server with:", "");
        print(`  mailrights serve${named ? ` --config ${named}` : ""}`);
      }
    });
}

async function initialise(file: string): Promise<string> {
  const taken = [file, join(dirname(file), LOGINS)].find((each) => existsSync(each));
  if (taken) throw new MailrightsError("exists", `${taken} already exists. Name a new folder with --config.`);
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, TEMPLATE, { flag: "wx", mode: 0o600 });
  } catch (cause) {
    throw new MailrightsError("unavailable", `Cannot write ${file}: ${messageOf(cause)}`, { cause });
  }
  try {
    const password = generatePassword();
    await addUser(loadConfig(file), commandLog, ADMIN, password, {});
    return password;
  } catch (error) {
    rmSync(file);
    throw error;
  }
}
