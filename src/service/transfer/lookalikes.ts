import { looksPersonal } from "../../mailbox/names.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import type { ImportPlan } from "./plan.js";

/** Alike for names that differ in letter case, in how an accent is encoded, or by a last full stop. */
const likenessOf = (name: string): string => name.normalize("NFKC").toLowerCase().replace(/\.$/, "");

/** A row for `finance` would make a second mailbox, and leave `Finance` without the entry that was meant for it. */
export async function checkLookalikes({ service, standing, contents, warnings }: ImportPlan): Promise<void> {
  const { authority, site } = service;
  const pace = new Pace();
  const added = new Map<string, string>();
  // A sheet that has both names may be the export of a site that has both.
  const warn = (what: string, twin: string): void => {
    warnings.push({ what, why: `It is new, and another mailbox than ${twin}, which it looks like.` });
  };
  for (const name of contents.mailboxes.keys()) {
    if (pace.due()) await pace.rest();
    if (site.mailboxes.get(name)) continue;
    const twin = added.get(likenessOf(name));
    if (twin === undefined) added.set(likenessOf(name), name);
    else warn(name, twin);
  }
  for (const mailbox of added.size > 0 ? site.mailboxes.all() : []) {
    if (pace.due()) await pace.rest();
    const twin = added.get(likenessOf(mailbox.name));
    if (twin === undefined || !(await eventually(() => authority.permits(standing, "MAILBOX_ADMIN", mailbox))))
      continue;
    if (!contents.mailboxes.has(mailbox.name)) {
      throw contents.fault(
        undefined,
        `the site has ${mailbox.name}, not ${twin}. Mend the name, or create ${twin} first.`,
      );
    }
    warn(twin, mailbox.name);
  }
}

/** A sheet's rows are all that a new mailbox gets, and its name is taken as it is written. */
export async function warnOfNewMailboxes({ service, contents, warnings }: ImportPlan): Promise<void> {
  const pace = new Pace();
  for (const [name, { domain, path, entries }] of contents.mailboxes) {
    if (pace.due(2)) await pace.rest();
    if (service.site.mailboxes.get(name)) continue;
    const { owner } = service.names.of(domain, path);
    if (looksPersonal(path)) {
      warnings.push({ what: name, why: "It is a new shared mailbox. A user's is written user/NAME." });
    } else if (owner !== undefined && !entries.some(({ identifier }) => identifier === owner)) {
      warnings.push({ what: name, why: `It is new, and no row lets its owner read it. Add one for ${owner}.` });
    }
  }
}
