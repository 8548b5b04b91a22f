// Usage: npm run bench [-- PART...]. docs/performance.md gives the method.
import { cpus, totalmem } from "node:os";

import { cliffs } from "./cliffs.js";
import { cluster } from "./cluster.js";
import { commands } from "./commands.js";
import { daily } from "./daily.js";
import { gateway } from "./gateway.js";
import { http } from "./http.js";
import { imap } from "./imap.js";
import { ldap } from "./ldap.js";
import { library } from "./library.js";
import { limits } from "./limits.js";
import { postfix } from "./postfix.js";
import { scale } from "./scale.js";
import { sync } from "./sync.js";

const RUNS = { imap, library, http, postfix, ldap, daily, commands, scale, cliffs, limits, cluster, sync, gateway };
const PARTS = Object.keys(RUNS);

const asked = process.argv.length > 2 ? process.argv.slice(2) : PARTS;
if (!asked.every((part) => PARTS.includes(part))) {
  console.error(`The parts are: ${PARTS.join(", ")}.`);
  process.exit(2);
}

console.log(
  `${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node.js ${process.version}\n`,
);
console.log("| Work | mailrights | Beside it | Result |\n| --- | --- | --- | --- |");
for (const part of asked) {
  const servers = [];
  try {
    // `keep` takes a server, to be stopped however the part ends.
    const keep = (server) => servers[servers.push(server) - 1];
    await RUNS[part](keep);
  } finally {
    for (const server of servers) await server.stop();
  }
}
process.exit();
