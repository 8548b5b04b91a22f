// Debian's Postfix, with its own config and queue, on loopback. It discards all mail, and logs where it would have gone.
// Logins are checked by Cyrus SASL against a sasldb of its own. Every password is "pw".
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { accepts, freePort, launch, lines, makeFolder, removeFolder, run, until } from "./processes.js";

const MASTER = "/usr/lib/postfix/sbin/master";
const REALM = "example.org";

export const POSTFIX = { postfix: MASTER, "sasl2-bin": "/usr/sbin/saslpasswd2" };

const SERVICES = [
  ...["discard", "error", "proxymap"].map((name) => `${name} unix - - n - 0 ${name}`),
  ...["bounce", "defer", "trace"].map((name) => `${name} unix - - n - 0 bounce`),
  "cleanup unix n - n - 0 cleanup",
  "anvil unix - - n - 1 anvil",
  "rewrite unix - - n - - trivial-rewrite",
  "qmgr unix n - n 300 1 qmgr",
  "postlog unix-dgram n - n - 1 postlogd",
];

/**
 * It takes mail for example.org, example.net and localhost. `settings` are further lines of main.cf.
 * SASL names each of `users` with its realm, which is example.org unless the name has one.
 */
export async function startPostfix({ settings, users = [], delimiter = "+" }) {
  const port = await freePort();
  const dir = makeFolder();
  const [config, queue, logFile, sasldb] = ["etc", "queue", "mail.log", "sasldb2"].map((name) => join(dir, name));
  for (const folder of [join(config, "sasl"), queue]) mkdirSync(folder, { recursive: true });
  for (const user of users) {
    const [name, realm = REALM] = user.split("@");
    execFileSync(POSTFIX["sasl2-bin"], ["-c", "-p", "-f", sasldb, "-u", realm, name], { input: "pw" });
    chmodSync(sasldb, 0o644);
  }
  const sasl = ["pwcheck_method: auxprop", "auxprop_plugin: sasldb", "mech_list: PLAIN", `sasldb_path: ${sasldb}`];
  writeFileSync(join(config, "sasl", "smtpd.conf"), lines(sasl));
  writeFileSync(join(config, "master.cf"), lines([`127.0.0.1:${port} inet n - n - - smtpd`, ...SERVICES]));
  writeFileSync(
    join(config, "main.cf"),
    `compatibility_level = 3.6
queue_directory = ${queue}
data_directory = ${dir}/data
maillog_file = ${logFile}
maillog_file_prefixes = ${dir}
inet_interfaces = 127.0.0.1
inet_protocols = all
myhostname = mail.example.org
myorigin = example.org
mydestination = example.org, example.net, localhost
mynetworks =
alias_maps =
alias_database =
local_recipient_maps =
recipient_delimiter = ${delimiter}
${["default", "local", "relay", "virtual"].map((kind) => `${kind}_transport = discard`).join("\n")}
smtpd_peername_lookup = no
smtpd_authorized_xclient_hosts = 127.0.0.1
smtpd_error_sleep_time = 0
smtpd_hard_error_limit = 1000
in_flow_delay = 0
smtpd_sasl_auth_enable = yes
smtpd_sasl_local_domain = ${REALM}
cyrus_sasl_config_path = ${config}/sasl
${settings}`,
  );
  const env = { MAIL_CONFIG: config };
  // Postfix reads a main.cf that has only just been written again and again, until it has cooled.
  execFileSync("touch", ["-d", "1 minute ago", join(config, "main.cf"), join(config, "master.cf")]);
  execFileSync("/usr/sbin/postfix", ["-c", config, "check"]);
  // It signals its whole process group as it exits.
  const master = await launch(MASTER, ["-c", config], { dir, env, ready: () => accepts(port), detached: true });
  const log = () => readFileSync(logFile, "utf8");
  return {
    ...{ queue, log, env },
    postmap: (key, table) => run("/usr/sbin/postmap", ["-c", config, "-q", key, table]),

    /** Offers one message. Resolves to the reply to RCPT, and the addresses that the message was delivered to. */
    async send({ login, from = "someone@example.com", to, client }) {
      const smtp = await openSmtp(port);
      try {
        if (client) await smtp.say(`XCLIENT ADDR=${client}`, "220");
        await smtp.say("EHLO client.example.com", "250");
        if (login) await smtp.say(`AUTH PLAIN ${Buffer.from(`\0${login}\0pw`).toString("base64")}`, "235");
        await smtp.say(`MAIL FROM:<${from}> SMTPUTF8`, "250");
        const reply = await smtp.say(`RCPT TO:<${to}>`);
        if (!reply.startsWith("250")) return { reply, delivered: [] };
        await smtp.say("DATA", "354");
        const id = (await smtp.say("Subject: test\r\n\r\nHello.\r\n.", "250")).split(" ").at(-1);
        await until(() => log().includes(`${id}: removed`));
        const sent = log().matchAll(new RegExp(`${id}: to=<(.*?)>.* status=sent`, "g"));
        return { reply, delivered: [...sent].map(([, address]) => address).sort() };
      } finally {
        smtp.close();
      }
    },
    async stop() {
      await master.kill();
      removeFolder(dir);
    },
  };
}

async function openSmtp(port) {
  const socket = connect(port, "127.0.0.1");
  await once(socket, "connect");
  socket.on("error", () => {});
  const incoming = createInterface({ input: socket })[Symbol.asyncIterator]();
  const reply = async () => {
    for (;;) {
      const { value, done } = await incoming.next();
      if (done) throw new Error("Postfix hung up");
      if (value[3] !== "-") return value;
    }
  };
  await reply();
  return {
    async say(command, expected = "") {
      socket.write(`${command}\r\n`);
      const line = await reply();
      if (!line.startsWith(expected)) throw new Error(`${command}: ${line}`);
      return line;
    },
    close: () => socket.end("QUIT\r\n"),
  };
}
