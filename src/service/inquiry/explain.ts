import { identitiesIn, matches, type Question } from "../../engine/criteria.js";
import { decide } from "../../engine/decide.js";
import type { Rule } from "../../engine/rule.js";
import { ANONYMOUS, GROUP, isGroup } from "../../mailbox/identifiers.js";
import { ADMIN, PRIVILEGES, plainLetters, REVEALING, STANDARD_RIGHTS } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import type { Permission } from "../../policy/contract.js";
import { MailrightsError } from "../../runtime/errors.js";
import { type Eventually, eventually } from "../../runtime/eventually.js";
import type { Actor, Standing, Target } from "../authority/actor.js";
import { nonexistent } from "../authority/authority.js";
import { DOMAIN_BOUNDARY, isAllowed, MAILBOX_ACL } from "../authority/rulebook.js";
import { targetOf } from "../groups.js";
import { type Person, subjectFor, targetFor } from "../questions.js";
import type { Service } from "../service.js";
import { isKnown } from "./access.js";

/** A rule that applies to the person. */
export interface Reason {
  /** `withheld` is a rule that the caller may not read. */
  readonly source: "entry" | "owner" | "admin" | "policy" | "domain" | "withheld";
  readonly allows: boolean;
  /** An entry as GETACL spells it, the place of a policy rule, or a few words. */
  readonly text: string;
  /** For each group that the rule names and the person is in: their groups from the nearest out to that one. */
  readonly chains: string[][];
}

export interface ExplainedRight {
  readonly right: string;
  readonly letter: string;
  readonly allowed: boolean;
  /** Null when nothing grants the right. */
  readonly decided_by: Reason | null;
  /** Later rules that say the opposite. */
  readonly overrode: Reason[];
  /** Later rules that say the same, and would go on saying it without the one that decided. */
  readonly also_by: Reason[];
  /** No address was given, and one could change the answer. */
  readonly depends_on_address: boolean;
}

export interface Explanation {
  readonly user: string;
  /** False if the mechanism knows no such user. */
  readonly known: boolean;
  readonly mailbox: string;
  /** As MYRIGHTS spells them. */
  readonly rights: string;
  /** Each standard right, and each digit that a rule speaks of. */
  readonly reasons: ExplainedRight[];
}

/** Why someone has, or lacks, each right. Anyone may ask about themselves; about another it takes RIGHTS_QUERY. */
export function explain(service: Service, asker: Actor, person: Person, name: string): Eventually<Explanation> {
  return eventually(() => {
    const { authority, site, notation } = service;
    const asking = authority.standing(asker);
    const mailbox = site.mailboxes.find(name);
    const standing = subjectFor(service, asking, person, targetFor(service, mailbox, name));
    if (
      !mailbox ||
      !(authority.permits(asking, "RIGHTS_QUERY", mailbox) || authority.rights(asking, mailbox, REVEALING))
    ) {
      throw nonexistent();
    }
    const hearing = new Hearing(service, asking, standing, mailbox);
    const all = PRIVILEGES.map((privilege, i) => hearing.explain(privilege, plainLetters(1 << i)));
    return {
      user: standing.user ?? ANONYMOUS,
      known: isKnown(standing),
      mailbox: mailbox.name,
      rights: notation.format(all.reduce((rights, { allowed }, i) => (allowed ? rights | (1 << i) : rights), 0)),
      reasons: all.filter(({ decided_by }, i) => decided_by || STANDARD_RIGHTS & (1 << i)),
    };
  });
}

/** A user's groups, from one that they are directly in out to `group`. */
export function chainTo({ record }: Standing, group: string): string[] {
  const chain = new Set([group]);
  for (const outer of chain) {
    const inner = record?.through?.get(outer);
    if (inner !== undefined) chain.add(inner);
  }
  return [...chain].reverse().map((each) => GROUP + each);
}

class Hearing {
  readonly #service: Service;
  readonly #asking: Standing;
  readonly #standing: Standing;
  readonly #mailbox: Mailbox;

  constructor(service: Service, asking: Standing, standing: Standing, mailbox: Mailbox) {
    this.#service = service;
    this.#asking = asking;
    this.#standing = standing;
    this.#mailbox = mailbox;
  }

  explain(right: string, letter: string): ExplainedRight {
    const { rulebook } = this.#service.authority;
    const { subject } = this.#standing;
    const decision = rulebook.decideRight(this.#standing, this.#mailbox, right);
    if (decision.outcome === "unavailable" && !this.#permits("AUDIT_READ", this.#mailbox)) {
      throw new MailrightsError("unavailable", "The policy cannot be evaluated.");
    }
    const allowed = isAllowed(decision);
    const resource = rulebook.mailboxResource(this.#mailbox).name;
    const question: Question = { resource, privilege: right, predicates: rulebook.policy.predicates };
    const applying: Reason[] = [];
    let depends_on_address = false;
    for (const step of rulebook.mailboxSteps(this.#standing, this.#mailbox, right)) {
      for (const rule of step.acl ?? []) {
        if (!rule.privileges.includes(right)) continue;
        if (applying.length === 0 && matches(rule.criteria, subject, question) === undefined) depends_on_address = true;
        const alone = decide(subject, question, [{ resource: step.resource, acl: [rule] }]);
        if (alone.rule && alone.outcome !== "unavailable") applying.push(this.#reasonOf(rule, step.resource));
      }
    }
    const [decided_by = null, ...rest] = applying;
    const later = rest.filter(({ source }) => source !== "withheld");
    const [overrode, also_by] = [
      later.filter(({ allows }) => allows !== allowed),
      later.filter(({ allows }) => allows === allowed),
    ];
    return { right, letter, allowed, decided_by, overrode, also_by, depends_on_address };
  }

  #reasonOf(rule: Rule, resource: string): Reason {
    const allows = rule.access === "Allow";
    const { origin = resource } = rule;
    const withheld: Reason = { source: "withheld", allows, text: "a rule that you may not read", chains: [] };
    if (resource === DOMAIN_BOUNDARY) return { source: "domain", allows, text: origin, chains: [] };
    if (resource === MAILBOX_ACL && origin === "implicit_owner_rights") {
      return { source: "owner", allows, text: "the owner's implicit_owner_rights", chains: [] };
    }
    if (resource === MAILBOX_ACL && origin === "MAILBOX_ADMIN") {
      const chains = this.#chains(this.#adminGroups()).filter((chain) => this.#mayRead(chain));
      return { source: "admin", allows, text: "the MAILBOX_ADMIN permission", chains };
    }
    const chains = this.#chains(groupsIn(rule));
    const audits = this.#permits("AUDIT_READ", this.#mailbox);
    if (!chains.every((chain) => this.#mayRead(chain))) return withheld;
    if (resource !== MAILBOX_ACL) {
      const text = origin.includes(resource) ? origin : `${origin} (${resource})`;
      return audits ? { source: "policy", allows, text, chains } : withheld;
    }
    const readsAcl = audits || this.#service.authority.rights(this.#asking, this.#mailbox, ADMIN);
    return readsAcl ? { source: "entry", allows, text: origin, chains } : withheld;
  }

  #adminGroups(): string[] {
    const { authority, config, identifiers } = this.#service;
    const { rule } = authority.rulebook.decidePermission(this.#standing, "MAILBOX_ADMIN", this.#mailbox);
    const listed = config.admins.flatMap((written) => identifiers.spell(written) ?? []).filter(isGroup);
    return [...(rule ? groupsIn(rule) : []), ...listed.map((group) => group.slice(GROUP.length))];
  }

  #chains(groups: string[]): string[][] {
    const theirs = [...new Set(groups)].filter((group) => this.#standing.subject.groups.has(group));
    return theirs.map((group) => chainTo(this.#standing, group));
  }

  /** People may know their own groups. */
  #mayRead(chain: string[]): boolean {
    const { user } = this.#standing;
    if (user === undefined || user === this.#asking.user || chain.length === 0) return true;
    return [user, ...chain].every((each) => this.#permits("GROUP_READ", targetOf(this.#service, each)));
  }

  #permits(permission: Permission, target: Target): boolean {
    return this.#service.authority.permits(this.#asking, permission, target);
  }
}

function groupsIn({ criteria }: Rule): string[] {
  return identitiesIn(criteria).flatMap((identity) => ("Group" in identity ? identity.Group : []));
}
