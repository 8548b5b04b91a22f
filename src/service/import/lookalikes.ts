import { looksPersonal } from "../../mailbox/names.js";
import { likenessOf } from "../access/index.js";
import type { ImportJob } from "./job.js";

/** A row for `finance` would make a second mailbox, and leave `Finance` without the entry that was meant for it. */
export async function checkLookalikes({ plan: { access }, contents, warnings }: ImportJob): Promise<void> {
  const { site } = access.service;
  const added = new Map<string, string>();
  // A sheet that has both names may be the export of a site that has both.
  const warn = (what: string, twin: string): void => {
    warnings.push({ what, why: `It is new, and another mailbox than ${twin}, which it looks like.` });
  };
  await access.each(contents.mailboxes.keys(), (name) => {
    if (site.mailboxes.get(name)) return;
    const twin = added.get(likenessOf(name));
    if (twin === undefined) added.set(likenessOf(name), name);
    else warn(name, twin);
  });
  await access.each(added.size > 0 ? site.mailboxes.all() : [], (mailbox) => {
    const twin = added.get(likenessOf(mailbox.name));
    if (twin === undefined || !access.can("MAILBOX_ADMIN", mailbox)) return;
    if (contents.mailboxes.has(mailbox.name)) return warn(twin, mailbox.name);
    throw contents.fault(
      undefined,
      `the site has ${mailbox.name}, not ${twin}. Mend the name, or create ${twin} first.`,
    );
  });
}

/** A sheet's rows are all that a new mailbox gets, and its name is taken as it is written. */
export function warnOfNewMailboxes({ plan: { access, service }, contents, warnings }: ImportJob): Promise<void> {
  return access.each(contents.mailboxes, ([name, { domain, path, entries }]) => {
    if (service.site.mailboxes.get(name)) return;
    const { owner } = service.names.of(domain, path);
    if (looksPersonal(path)) {
      warnings.push({ what: name, why: "It is a new shared mailbox. A user's is written user/NAME." });
    } else if (owner !== undefined && !entries.some(({ identifier }) => identifier === owner)) {
      warnings.push({ what: name, why: `It is new, and no row lets its owner read it. Add one for ${owner}.` });
    }
  });
}
