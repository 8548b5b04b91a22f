// A mail server goes by names alone. These rules give there what the ids give here.
import type { Criteria, Identity } from "../../engine/criteria.js";
import type { Step } from "../../engine/decide.js";
import { applies, type Rule, usesPredicate } from "../../engine/rule.js";
import { groupName, identifierIn, isGroup } from "../../mailbox/groups.js";
import { asSpelt, type Identifier } from "../../mailbox/identifier.js";
import { OWNER_RULE } from "../../mailbox/projection.js";
import { PRIVILEGES } from "../../mailbox/rights.js";
import { now } from "../../runtime/eventually.js";
import { LEAVER } from "../state/index.js";
import { MAILBOX_ACL } from "./evaluator.js";
import { fateOf } from "./fate.js";
import type { Parts } from "./parts.js";

const NOWHERE = { address: undefined, protocol: "library" } as const;

function testOf(identifier: Identifier): Criteria {
  return { Identity: isGroup(identifier) ? { Group: groupName(identifier) } : { Individual: identifier } };
}

/** Throws `Pending` while the directory is asked. Steps that need no change stay the same objects. */
export function forNamesAlone(parts: Parts, steps: Step[]): Step[] {
  const { mechanism, site } = parts;
  const barred = new Set(site.bindings.namesOf(LEAVER));
  if (!mechanism.catalogue && barred.size === 0) return steps;

  /** `widen` says that a match takes rights away, so whoever may be meant is included. Otherwise they are left out. */
  const reword = (identity: Identity, widen: boolean): Criteria | undefined => {
    const identifier = identifierIn(identity);
    if (identifier === undefined) return undefined;
    const fate = now(fateOf(parts, identifier));
    if (isGroup(identifier)) now(mechanism.catalogue?.anticipate("group", groupName(identifier)));
    const isFaulty = isGroup(identifier) && now(mechanism.catalogue?.group(groupName(identifier)))?.fault !== undefined;
    if (fate?.replacedBy && !isGroup(identifier)) barred.add(identifier);
    if (!widen) return isGroup(identifier) && (fate?.replacedBy || isFaulty) ? { AnyOf: [] } : undefined;
    const doubtful = isFaulty ? (now(mechanism.members?.(groupName(identifier)))?.doubtful ?? []) : [];
    const also = [...(fate?.renamedTo ? [fate.renamedTo] : []), ...doubtful.map(asSpelt)];
    return also.length > 0 ? { AnyOf: [identifier, ...also].map(testOf) } : undefined;
  };
  const rewrite = (criteria: Criteria, widen: boolean): Criteria => {
    if ("Identity" in criteria) return reword(criteria.Identity, widen) ?? criteria;
    const terms = "Not" in criteria ? [criteria.Not] : "AllOf" in criteria ? criteria.AllOf : criteria.AnyOf;
    const changed = terms.map((term) => rewrite(term, "Not" in criteria ? !widen : widen));
    if (changed.every((term, index) => term === terms[index])) return criteria;
    return "Not" in criteria
      ? { Not: changed[0] as Criteria }
      : "AllOf" in criteria
        ? { AllOf: changed }
        : { AnyOf: changed };
  };
  const reworded = steps.map((step) => {
    const acl = step.acl?.map((rule) => {
      const criteria = rewrite(rule.criteria, rule.access === "Deny");
      return criteria === rule.criteria ? rule : { ...rule, criteria };
    });
    return acl?.some((rule, index) => rule !== step.acl?.[index]) ? { ...step, acl } : step;
  });

  const allows = reworded.flatMap(({ acl = [] }) => acl.filter(({ access }) => access === "Allow"));
  const denials = [...barred].flatMap((user): Rule[] => {
    now(mechanism.catalogue?.anticipate("user", user));
    const { subject } = parts.authStates.of({ kind: "user", name: user, login: user, peer: NOWHERE });
    const given = allows.filter((rule) => usesPredicate(rule) || applies(rule, subject));
    // A server may give an owner more than any rule here does.
    const isOwner = given.some(({ origin }) => origin === OWNER_RULE);
    const privileges = PRIVILEGES.filter((each) => isOwner || given.some((rule) => rule.privileges.includes(each)));
    return privileges.length > 0 ? [{ criteria: testOf(user), privileges, access: "Deny" }] : [];
  });
  return denials.length > 0 ? [{ resource: MAILBOX_ACL, acl: denials }, ...reworded] : reworded;
}
