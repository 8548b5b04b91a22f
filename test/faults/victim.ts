// Makes all of the ledger's changes at once until it is killed, and prints the subject of each that is acknowledged.
// It is bundled, so that it starts quickly enough to be killed a thousand times.
import { writeSync } from "node:fs";
import { loadConfig } from "../../src/config/load.js";
import { silentLog } from "../../src/runtime/log.js";
import { systemActor } from "../../src/service/access/actor.js";
import { setAcl, setAcls } from "../../src/service/acl/set.js";
import { importSource } from "../../src/service/import/import.js";
import { renameMailbox } from "../../src/service/mailboxes/rename.js";
import { openService } from "../../src/service/open.js";
import { grantsOf, lettersOf } from "./workload.js";

const { made, size } = JSON.parse(process.argv[2]);
const service = await openService(loadConfig(), silentLog);
const actor = systemActor("cli");
const entry = (n) => ({ identifier: "bob", mode: "set", rights: service.notation.parse(lettersOf(n)) });

const CHANGES = {
  Imported: (n) => importSource(service, actor, { name: "grants.csv", read: () => [Buffer.from(grantsOf(n, size))] }),
  Recursive: (n) => setAcls(service, actor, { mailbox: "Recursive", recursive: true }, [entry(n)]),
  Moved: (n) => renameMailbox(service, actor, `Moved${n - 1}`, `Moved${n}`),
};

for (const subject of Object.keys(made)) {
  const change = CHANGES[subject] ?? ((n) => setAcl(service, actor, subject, entry(n)));
  (async () => {
    for (let n = made[subject] + 1; ; n++) {
      await change(n);
      writeSync(1, `${subject}\n`);
    }
  })();
}
