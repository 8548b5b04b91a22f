// Serves the sample site in data/, and fills it on the first run.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { formatEndpoint } from "../dist/src/config/fields.js";
import { loadConfig } from "../dist/src/config/load.js";
import { generatePassword } from "../dist/src/login/index.js";
import { silentLog } from "../dist/src/runtime/log.js";
import { setAcl } from "../dist/src/service/acl/index.js";
import { addUser } from "../dist/src/service/auth/index.js";
import { setMembership } from "../dist/src/service/directory/index.js";
import { openService, systemActor } from "../dist/src/service/index.js";
import { createMailbox } from "../dist/src/service/mailboxes/index.js";

const config = loadConfig("data/mailrights.toml");
const sample = JSON.parse(readFileSync("data/sample.json", "utf8"));
const passwordFile = join(config.data_dir, "password");

async function fill() {
  const password = generatePassword();
  mkdirSync(config.data_dir, { recursive: true, mode: 0o700 });
  for (const user of sample.users) await addUser(config, silentLog, user, password, {});
  const service = await openService(config, silentLog);
  const actor = systemActor("cli");
  for (const [group, members] of Object.entries(sample.groups)) {
    await setMembership(service, actor, { group, members, present: true });
  }
  for (const [mailbox, entries] of Object.entries(sample.mailboxes)) {
    await createMailbox(service, actor, mailbox);
    for (const [identifier, letters] of Object.entries(entries)) {
      await setAcl(service, actor, mailbox, { identifier, mode: "set", rights: service.notation.parse(letters) });
    }
  }
  await service.close();
  writeFileSync(passwordFile, password, { mode: 0o600 });
}

if (!existsSync(config.data_dir)) await fill();
if (!existsSync(passwordFile)) {
  console.error(`The sample site is not whole. Delete ${config.data_dir} and start again.`);
  process.exit(3);
}

const password = readFileSync(passwordFile, "utf8");
console.log(`
The sample site has the users ${sample.users.join(", ")}.

  password: ${password}

Try:

  curl -s imap://${formatEndpoint(config.imap.listen)} -u bob:${password} -X 'LIST "" *'

or open the console at http://${formatEndpoint(config.http.listen)}/
`);

process.argv.splice(2, Number.POSITIVE_INFINITY, "serve", "--config", config.file);
await import("../dist/src/cli/main.js");
