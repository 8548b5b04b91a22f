import { onTestFinished } from "vitest";
import { quote } from "../support/imap-client.js";
import { makeSite, startMailrights } from "../support/mailrights.js";

/** A site's folder for the length of one test. */
export function siteFor(description) {
  const site = makeSite(description);
  onTestFinished(site.remove);
  return site;
}

/** A server for the length of one test, on which new mailboxes have no entries. */
export async function start(description) {
  const site = await startMailrights({ ...description, options: { defaultacl: "", ...description.options } });
  onTestFinished(() => site.stop());
  return site;
}

/** Creates mailboxes with entries: { Finance: "bob lr -carol r" }. */
export async function share(site, mailboxes) {
  const admin = await site.login("admin");
  for (const [name, entries] of Object.entries(mailboxes)) {
    await admin.ok(`CREATE ${quote(name)}`);
    for (const [entry] of entries.matchAll(/\S+ \S+/g)) await admin.ok(`SETACL ${quote(name)} ${entry}`);
  }
}
