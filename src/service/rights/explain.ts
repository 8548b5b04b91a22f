import type { ExplainedRight, Explanation, Reason } from "../../api/index.js";
import { identitiesIn } from "../../engine/criteria.js";
import type { Rule } from "../../engine/rule.js";
import { groupName, isGroup } from "../../mailbox/groups.js";
import { ANONYMOUS, type Identifier } from "../../mailbox/identifier.js";
import { showEnds } from "../../mailbox/naming.js";
import { ADMIN_RULE, OWNER_RULE } from "../../mailbox/projection.js";
import { PRIVILEGES, plainLetters, rightNamed, rightsNamed, STANDARD_RIGHTS } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import {
  type Access,
  type Actor,
  BARRED,
  DOMAIN_BOUNDARY,
  isAllowed,
  lastingOf,
  MAILBOX_ACL,
  noSuchMailbox,
  type Person,
  read,
  type Service,
  subjectOf,
} from "../access/index.js";
import { chainTo } from "../directory/index.js";
import { isKnown } from "./sources.js";

/** Why someone has, or lacks, each right. Anyone may ask about themselves; about another it takes RIGHTS_QUERY. */
export function explain(service: Service, asker: Actor, person: Person, written: string): Eventually<Explanation> {
  return read(service, asker, (access) => {
    const mailbox = access.service.site.mailboxes.locate(written);
    const subject = subjectOf(access, person, mailbox);
    if (!access.canSee(mailbox, "question")) throw noSuchMailbox();
    const all = PRIVILEGES.map((right) => explainRight({ access, subject, mailbox }, right));
    const rights = rightsNamed(all.flatMap(({ allowed, right }) => (allowed ? right : [])));
    return {
      user: subject.user ?? ANONYMOUS,
      known: isKnown(subject),
      mailbox: mailbox.name,
      rights: service.notation.format(rights),
      ...showEnds(lastingOf(subject, mailbox, rights)),
      reasons: all.filter(({ decided_by, right }) => decided_by || STANDARD_RIGHTS & rightNamed(right)),
    };
  });
}

/** Who asks, about whom, and where. */
interface Asked {
  readonly access: Access;
  readonly subject: Access;
  readonly mailbox: Mailbox;
}

function explainRight(asked: Asked, right: string): ExplainedRight {
  const { access, subject, mailbox } = asked;
  const { decision, applying, dependsOnAddress } = subject.explainRight(mailbox, right);
  if (decision.outcome === "unavailable" && !access.can("AUDIT_READ", mailbox)) {
    throw new MailrightsError("unavailable", "The policy cannot be evaluated.");
  }
  const allowed = isAllowed(decision);
  const [decided_by = null, ...rest] = applying.map(({ rule, resource }) => reasonOf(asked, rule, resource));
  const later = rest.filter(({ source }) => source !== "withheld");
  return {
    right,
    letter: plainLetters(rightNamed(right)),
    allowed,
    decided_by,
    overrode: later.filter(({ allows }) => allows !== allowed),
    also_by: later.filter(({ allows }) => allows === allowed),
    depends_on_address: dependsOnAddress,
  };
}

function reasonOf({ access, subject, mailbox }: Asked, rule: Rule, resource: string): Reason {
  const allows = rule.access === "Allow";
  const { origin = resource } = rule;
  const { user, state } = subject;
  const chainsTo = (groups: readonly string[]): Identifier[][] =>
    [...new Set(groups)].filter((group) => state.subject.groups.has(group)).map((group) => chainTo(state, group));
  // People may know their own groups.
  const mayRead = (chain: Identifier[]): boolean =>
    user === undefined || user === access.user || [user, ...chain].every((each) => access.canReadGroup(each));

  if (resource === BARRED) return { source: "account", allows, text: origin, chains: [] };
  if (resource === DOMAIN_BOUNDARY) return { source: "domain", allows, text: origin, chains: [] };
  if (resource === MAILBOX_ACL && origin === OWNER_RULE) {
    return { source: "owner", allows, text: "the owner's implicit_owner_rights", chains: [] };
  }
  if (resource === MAILBOX_ACL && origin === ADMIN_RULE) {
    const listed = access.service.authStates.listed.get("admin")?.filter(isGroup).map(groupName) ?? [];
    const chains = chainsTo([...groupsIn(subject.decidePermission("MAILBOX_ADMIN", mailbox).rule), ...listed]);
    return { source: "admin", allows, text: "the MAILBOX_ADMIN permission", chains: chains.filter(mayRead) };
  }
  const chains = chainsTo(groupsIn(rule));
  const isEntry = resource === MAILBOX_ACL;
  if (!chains.every(mayRead) || !(isEntry ? access.canReadAcl(mailbox) : access.can("AUDIT_READ", mailbox))) {
    return { source: "withheld", allows, text: "a rule that you may not read", chains: [] };
  }
  const text = isEntry || origin.includes(resource) ? origin : `${origin} (${resource})`;
  return { source: isEntry ? "entry" : "policy", allows, text, chains };
}

function groupsIn(rule: Rule | undefined): string[] {
  return rule ? identitiesIn(rule.criteria).flatMap((identity) => ("Group" in identity ? identity.Group : [])) : [];
}
