// `npm run demo`: a share, a revocation that reaches an open folder, and the audit trail, on a throwaway Dovecot.
import { once } from "node:events";
import { existsSync } from "node:fs";
import { DOVECOT } from "../support/dovecot.js";
import { throwawayGateway } from "./throwaway.js";

if (!existsSync(DOVECOT["dovecot-core"]) || process.getuid() !== 0) {
  console.error('This needs root, and Dovecot 2.3: run "apt-get install dovecot-core" on Debian 12.');
  process.exit(1);
}

const site = await throwawayGateway(["alice", "bob"]);
try {
  const clients = { alice: await site.login("alice"), bob: await site.login("bob") };
  const say = async (user, command, shown = /^\* (ACL|\d+ FETCH)/) => {
    const { status, untagged } = await clients[user].run(command);
    const answers = [...untagged.filter((line) => shown.test(line)), status];
    console.log(
      `${user}> ${command.split("\r\n")[0]}\n${answers.map((line) => `    ${line.replaceAll("\r\n", " ")}\n`).join("")}`,
    );
  };
  const run = async (...args) => console.log(`$ mailrights ${args.join(" ")}\n${(await site.cli(...args)).stdout}`);
  const text = "Subject: Next year's budget\r\n\r\nIt is tight.\r\n";

  await run("group", "add", "staff", "bob");
  await say("alice", "CREATE Budget");
  await say("alice", `APPEND Budget {${text.length}+}\r\n${text}`);
  await say("bob", "SELECT Shared/alice/Budget");
  await say("alice", "SETACL Budget group:staff lrs");
  await say("alice", "GETACL Budget");
  await say("bob", "SELECT Shared/alice/Budget");
  await say("bob", "FETCH 1 BODY[HEADER]");
  await run("group", "remove", "staff", "bob");
  console.log(`bob, who still has the folder open:\n    ${await clients.bob.line()}\n`);
  await run("audit", "--mailbox", "user/alice");
  clients.alice.close();

  if (process.stdin.isTTY) {
    console.log(
      `Try a mail client on 127.0.0.1:${site.port}, as alice or bob with the password "pw". Ctrl-C removes it all.`,
    );
    await once(process, "SIGINT");
  }
} finally {
  await site.stop();
}
