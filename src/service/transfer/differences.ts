import { ANYONE, GROUP } from "../../mailbox/identifiers.js";
import { ANNOTATE, plainLetters, type Rights, STANDARD_RIGHTS } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import type { DovecotAcl, Person } from "../../transfer/live/dovecot.js";
import { standingOf } from "../inquiry/holders.js";
import type { ImportPlan } from "./plan.js";
import type { Difference } from "./report.js";

const DOVECOT_RIGHTS = STANDARD_RIGHTS & ~ANNOTATE;

/** Dovecot keeps memberships where IMAP cannot see them, so each difference says in which groups it holds. */
export async function differencesFromDovecot(plan: ImportPlan): Promise<Difference[]> {
  const { service, draft, contents } = plan;
  const differences: Difference[] = [];
  const pace = new Pace();
  for (const [written, theirs] of contents.dovecotAcls) {
    const name = service.names.parse(written);
    const acl = draft.aclOf(name);
    if (acl) for await (const each of compare(plan, { ...name, acl }, theirs, pace)) differences.push(each);
  }
  return differences;
}

async function* compare(
  plan: ImportPlan,
  mailbox: Mailbox,
  theirs: DovecotAcl,
  pace: Pace,
): AsyncGenerator<Difference> {
  const told = new Map<string, [gained: Rights, lost: Rights]>();
  for (const person of theirs.people()) {
    const { user = null, groups } = person;
    const [there, here] = [theirs.rightsOf(person), await eventually(() => rightsHere(plan, mailbox, person))];
    const [gained, lost] = [here & ~there, there & ~here];
    told.set(`${user ?? ""}\t${groups.join("\t")}`, [gained, lost]);
    // What was said of a user alone, or of a group alone, is not said again of the two together.
    const parts =
      groups.length + Number(user !== null) > 1
        ? [...(user ? [`${user}\t`] : []), ...groups.map((group) => `\t${group}`)]
        : [];
    const said = (side: 0 | 1): Rights => parts.reduce((all, part) => all | (told.get(part)?.[side] ?? 0), 0);
    if (gained & ~said(0) || lost & ~said(1)) {
      yield {
        mailbox: mailbox.name,
        user,
        groups: groups.map((group) => GROUP + group),
        dovecot: plainLetters(there),
        gained: plainLetters(gained),
        lost: plainLetters(lost),
      };
    }
    if (pace.due(8)) await pace.rest();
  }
}

function rightsHere({ service, renamed }: ImportPlan, mailbox: Mailbox, { user, groups }: Person): Rights {
  const stranger = standingOf(service, ANYONE, mailbox.domain);
  const name = user === undefined ? stranger.actor.name : (renamed.get(user) ?? user);
  const actor = { ...stranger.actor, name, login: name, standing: undefined };
  const known = groups.map((group) => renamed.get(GROUP + group)?.slice(GROUP.length) ?? group);
  const standing = service.authority.standings.withRecord({ ...stranger, actor }, { name, groups: known });
  return service.authority.rights(standing, mailbox, DOVECOT_RIGHTS);
}
