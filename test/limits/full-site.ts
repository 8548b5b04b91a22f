// A server with a 128 MiB heap, on which mallory has all that the default quotas allow, in the shapes that cost most.
import { quotaOptions } from "../../src/config/tables/quota.js";
import { change } from "../../src/service/access/index.js";
import { ImapClient } from "../support/imap-client.js";
import { makeSite, serve } from "../support/mailrights.js";
import { freePort } from "../support/processes.js";
import { fill, openFolder, SYSTEM } from "../support/service.js";

export const HOME = "user/mallory";
/** Her mailboxes that are the largest in some way, below the INBOX. */
export const LARGEST = { wide: "wide", long: "long", deep: `deep${"/d".repeat(290)}`, shared: "shared/0" };

const QUOTA = quotaOptions.quota.parse(undefined);
const OWN = { mallory: "lrswipkxtea" };
const range = (count) => Array.from({ length: count }, (_, i) => i);

function mailboxesOfMallory() {
  const mailboxes = { [HOME]: OWN };
  const add = (path, acl = OWN) => Object.assign(mailboxes, { [`${HOME}/${path}`]: acl });
  for (const top of ["wide", "long", "shared", "tree"]) add(top);
  for (let path = LARGEST.deep; path !== "dee"; path = path.replace(/\/d$|p$/, "")) add(path);
  for (const i of range(1200)) add(`long/${"ж".repeat(990)}${i}`);
  for (const i of range(QUOTA.change_size - 1)) add(`tree/${i}`);
  for (const i of range(QUOTA.mailboxes - QUOTA.change_size - 1900)) add(`wide/${i}`);
  // Each entry is another, and as short as can be.
  for (const i of range(Math.floor((QUOTA.acl_text - 20 * QUOTA.mailboxes - 100_000) / (8 * QUOTA.entries)))) {
    const names = range(QUOTA.entries - 10).map((n) => (2_000_000 + i * 10_000 + n).toString(36));
    add(`shared/${i}`, { ...OWN, anyone: "lr", ...Object.fromEntries(names.map((name) => [name, "l"])) });
  }
  return mailboxes;
}

export async function startFullSite(nodeOptions = "") {
  const [port, httpPort] = [await freePort(), await freePort()];
  const site = makeSite({
    users: ["mallory", "alice", "bob"],
    options: {
      imap: { listen: `127.0.0.1:${port}` },
      http: { listen: `127.0.0.1:${httpPort}` },
      accounting: { log_dir: "accounting" },
    },
    env: { NODE_OPTIONS: `--max-old-space-size=128 ${nodeOptions}` },
  });
  const service = await openFolder(site);
  const hers = mailboxesOfMallory();
  await fill(service, { mailboxes: { ...hers, Finance: { alice: "lr" }, "Finance/2026": {} } });
  await change(service, SYSTEM, { action: "import" }, ({ draft }) => {
    for (const name of Object.keys(hers)) draft.setSubscription("mallory", name, true);
  });
  await service.close();
  const started = {
    ...site,
    port,
    url: `http://127.0.0.1:${httpPort}`,
    server: await serve(site),
    login: (user) => ImapClient.login(port, user),
    async restart() {
      await started.server.kill();
      started.server = await serve(site);
    },
    stop: () => started.server.kill().then(site.remove),
  };
  return started;
}

/** Runs `work` while alice asks for her rights and the admin bars bob. Resolves to each one's times in ms. */
export async function besideBystanders(site, work) {
  const [alice, admin] = [await site.login("alice"), await site.login("admin")];
  let isRunning = true;
  const repeat = async (ask) => {
    const times = [];
    do {
      const began = performance.now();
      await ask(times.length);
      times.push(performance.now() - began);
      await new Promise((resolve) => setTimeout(resolve, 10));
    } while (isRunning);
    return times;
  };
  try {
    const [questions, revocations] = await Promise.all([
      repeat(() => alice.ok('MYRIGHTS "Shared Folders/Finance"')),
      repeat((n) => admin.ok(`SETACL Finance -bob ${n % 2 ? "r" : "lr"}`)),
      work().finally(() => (isRunning = false)),
    ]);
    return { questions, revocations };
  } finally {
    isRunning = false;
    for (const client of [alice, admin]) client.close();
  }
}
