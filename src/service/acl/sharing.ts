import type { Answer } from "../../api/index.js";
import { treeOrder } from "../../mailbox/names.js";
import { showAcl, showEnds } from "../../mailbox/naming.js";
import { ADMIN, ALL_RIGHTS, LOOKUP } from "../../mailbox/rights.js";
import { snapshotOf } from "../../mailbox/tree.js";
import { sortPaced } from "../../runtime/pace.js";
import { type Actor, lastingOf, read, type Service } from "../access/index.js";
import { mailboxesWith } from "../mailboxes/index.js";

type Sharing = Answer<"GET /api/v1/sharing">;

const MOST_LISTED = 2000;
const MOST_ENTRIES = 10_000;

/** The mailboxes that the caller may share, with others' entries on them, and the rest that they can see. */
export async function sharingOf(service: Service, actor: Actor): Promise<Sharing> {
  return read(service, actor, async (access) => {
    const found = await mailboxesWith(access, LOOKUP, { report: ALL_RIGHTS });
    // Their own come first, and so are never cut off.
    const sorted = await sortPaced(
      found,
      ({ mailbox }) => (mailbox.owner === access.user ? "0" : "1") + treeOrder(mailbox),
    );
    const sharing: Sharing = { mine: [], theirs: [], truncated: sorted.length > MOST_LISTED };
    let shown = 0;
    await access.each(sorted.slice(0, MOST_LISTED), ({ mailbox: live, rights }) => {
      sharing.truncated ||= shown > MOST_ENTRIES;
      if (!live.acl || shown > MOST_ENTRIES) return;
      const mailbox = snapshotOf(live);
      const ends = showEnds(lastingOf(access, mailbox, rights));
      if (mailbox.owner === undefined || mailbox.owner !== access.user) {
        sharing.theirs.push({ mailbox: mailbox.name, rights: service.notation.format(rights), ...ends });
      }
      if (!(rights & ADMIN)) return;
      const entries = showAcl(service, mailbox.acl).filter(
        ({ identifier }) => identifier !== access.user && identifier !== mailbox.owner,
      );
      shown += entries.length;
      sharing.mine.push({ mailbox: mailbox.name, entries });
    });
    return sharing;
  });
}
