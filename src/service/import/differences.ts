import { Acl } from "../../mailbox/acl.js";
import { GROUP, groupIdentifier, groupName } from "../../mailbox/groups.js";
import { plainLetters, type Rights } from "../../mailbox/rights.js";
import { type Mailbox, withAcl } from "../../mailbox/tree.js";
import { DOVECOT_RIGHTS, type DovecotAcl, type DovecotUser } from "../../servers/dovecot/index.js";
import { imagined, strangerIn } from "../access/index.js";
import type { ImportJob, ImportReport } from "./job.js";

export type Difference = ImportReport["differences"][number];

/** Dovecot keeps memberships where IMAP cannot see them, so each difference says in which groups it holds. */
export async function differencesFromDovecot(
  job: ImportJob,
  acls: ReadonlyMap<string, DovecotAcl>,
): Promise<Difference[]> {
  const { access, service, draft } = job.plan;
  const differences: Difference[] = [];
  for (const [written, theirs] of acls) {
    const name = service.names.parse(written);
    const acl = draft.aclOf(name);
    const told = new Map<string, [gained: Rights, lost: Rights]>();
    await access.each(acl ? theirs.people() : [], (person) => {
      const { user = null, groups } = person;
      const [there, here] = [theirs.rightsOf(person), rightsHere(job, withAcl(name, acl ?? Acl.EMPTY), person)];
      const [gained, lost] = [here & ~there, there & ~here];
      told.set(`${user ?? ""}\t${groups.join("\t")}`, [gained, lost]);
      // What was said of a user alone, or of a group alone, is not said again of the two together.
      const alone = [...(user ? [`${user}\t`] : []), ...groups.map((group) => `\t${group}`)];
      const said = (side: 0 | 1): Rights =>
        (alone.length > 1 ? alone : []).reduce((all, each) => all | (told.get(each)?.[side] ?? 0), 0);
      if (!(gained & ~said(0) || lost & ~said(1))) return;
      const letters = { dovecot: plainLetters(there), gained: plainLetters(gained), lost: plainLetters(lost) };
      differences.push({ mailbox: name.name, user, groups: groups.map(groupIdentifier), ...letters });
    });
  }
  return differences;
}

function rightsHere({ plan, renamed }: ImportJob, mailbox: Mailbox, { user, groups }: DovecotUser): Rights {
  const name = user === undefined ? strangerIn(mailbox.domain) : (renamed.get(user) ?? user);
  const known = groups.map((group) => groupName(renamed.get(GROUP + group) ?? GROUP + group));
  return imagined(plan.access, name, known).rights(mailbox, DOVECOT_RIGHTS);
}
