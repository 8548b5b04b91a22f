// The access review: what each person can do on each mailbox. It is worked out as it is written, and never held whole.

import type { Who } from "../../api/index.js";
import { REVIEW_HEADINGS, reviewRows } from "../../formats/index.js";
import { isGroup } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE } from "../../mailbox/identifier.js";
import type { Naming } from "../../mailbox/naming.js";
import { privilegesOf } from "../../mailbox/rights.js";
import { isMailbox, type Mailbox, snapshotOf } from "../../mailbox/tree.js";
import { type Access, WHOLE_SITE } from "../access/index.js";
import { People } from "../directory/index.js";
import { holdersOn } from "../rights/index.js";

/** `mailboxes` are those of the tree, so one that is deleted meanwhile is left out. */
export async function* reviewLines(access: Access, mailboxes: readonly Mailbox[]): AsyncGenerator<string> {
  const people = new People(access);
  if (!(await access.step(() => access.can("AUDIT_READ", WHOLE_SITE))))
    people.note("permission", "Mailboxes that you may not read are left out.");
  yield REVIEW_HEADINGS;
  for (const live of mailboxes) {
    if (!isMailbox(live)) continue;
    const mailbox = snapshotOf(live);
    const { holders } = await access.step(() => holdersOn(access, people, mailbox));
    const everyone = holders.find(({ identifier }) => identifier === ANYONE);
    const shown = holders.filter(({ identifier, rights }) => identifier !== ANONYMOUS || rights !== everyone?.rights);
    yield reviewRows(shown.map((holder) => cellsOf(access.service, mailbox.name, holder)));
  }
  yield reviewRows(people.gaps.map(({ message }) => ["Not complete", "", "", "", "", "", message]));
}

function cellsOf({ notation }: Naming, mailbox: string, holder: Who["holders"][number]): string[] {
  const { identifier, rights, from_some_networks, through, ends = [] } = holder;
  const held = notation.parse(rights);
  const until = ends.map((end) => (notation.parse(end.rights) === held ? end.until : `${end.rights}: ${end.until}`));
  const notes = [
    identifier === ANYONE && "Not complete: this stands for everyone who has no row of their own.",
    isGroup(identifier) && "Not complete: this stands for members who cannot be listed.",
    from_some_networks && `Also ${from_some_networks} from some networks.`,
  ];
  const meaning = privilegesOf(held).join(" ") || "shut out";
  return [
    identifier,
    mailbox,
    rights,
    meaning,
    through.join(" + "),
    until.join(" + "),
    notes.filter(Boolean).join(" "),
  ];
}
