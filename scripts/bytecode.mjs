// Runs the short commands on a scratch site, and saves their bytecode for the Node that installs the package.
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const COMMANDS = [
  "mailbox create Finance",
  "group add staff alice",
  "acl set Finance group:staff read -bob r",
  "acl get Finance",
  "check alice Finance read",
  "explain bob Finance",
  "who Finance",
];

async function save() {
  const bundle = (await import("../dist/src/cli/bundle.js")).loadBundle();
  const folder = mkdtempSync(join(tmpdir(), "mailrights-"));
  const { write } = process.stdout;
  try {
    writeFileSync(join(folder, "logins"), "alice:!\nbob:!\n");
    writeFileSync(join(folder, "site.toml"), 'admins = ["alice"]\n[login]\npasswd_file = "logins"\n');
    process.stdout.write = () => true;
    for (const command of COMMANDS) await bundle.run(["--config", join(folder, "site.toml"), ...command.split(" ")]);
    bundle.saveBytecode();
  } finally {
    process.stdout.write = write;
    rmSync(folder, { recursive: true });
  }
}

// In a fresh clone there is no command yet, and the build comes here again.
if (existsSync(new URL("../dist/command.js", import.meta.url))) {
  await save().catch((error) => console.warn(`mailrights works, but its commands will start slowly: ${error.message}`));
}
