import { type Criteria, type Identity, identitiesIn } from "../../engine/criteria.js";
import { GROUP } from "../../mailbox/identifiers.js";
import { plainLetters, rightNamed } from "../../mailbox/rights.js";
import { type Eventually, eventually } from "../../runtime/eventually.js";
import type { Actor } from "../authority/actor.js";
import { nonexistent } from "../authority/authority.js";
import { targetOf } from "../groups.js";
import { targetFor } from "../questions.js";
import type { Service } from "../service.js";

export interface PolicyRule {
  /** The resource of the mailbox's lineage that has the rule. */
  readonly resource: string;
  readonly allow: boolean;
  /** Letters without `c` and `d`. */
  readonly rights: string;
  /** Whom it applies to, in words. Null if it names a user or a group that the caller may not read. */
  readonly when: string | null;
  readonly origin: string | null;
}

/** The rules of the site's policy that are tried for a mailbox before its own entries, in that order. */
export function mailboxPolicy(
  service: Service,
  actor: Actor,
  name: string,
): Eventually<{ mailbox: string; rules: PolicyRule[] }> {
  return eventually(() => {
    const { authority, site } = service;
    const { rulebook } = authority;
    const standing = authority.standing(actor);
    const mailbox = site.mailboxes.find(name);
    authority.require(standing, "AUDIT_READ", targetFor(service, mailbox, name));
    if (!mailbox) throw nonexistent();
    const mayRead = (identity: Identity): boolean => {
      const named = identifierOf(identity);
      return named === undefined || authority.permits(standing, "GROUP_READ", targetOf(service, named));
    };
    const rules = rulebook.mailboxResource(mailbox).lineage.flatMap((resource) =>
      (rulebook.policy.aclOf(resource) ?? []).map(
        ({ access, privileges, criteria, origin = null }): PolicyRule => ({
          resource,
          allow: access === "Allow",
          rights: plainLetters(privileges.reduce((all, each) => all | rightNamed(each), 0)),
          when: identitiesIn(criteria).every(mayRead) ? inWords(criteria) : null,
          origin,
        }),
      ),
    );
    return { mailbox: mailbox.name, rules };
  });
}

function identifierOf(identity: Identity): string | undefined {
  return "Group" in identity ? GROUP + identity.Group : "Individual" in identity ? identity.Individual : undefined;
}

/** Nested terms are in brackets, so that the words can be read only one way. */
function inWords(criteria: Criteria, nested = false): string {
  if ("Identity" in criteria) return identityInWords(criteria.Identity, nested);
  if ("Not" in criteria) return `not ${inWords(criteria.Not, true)}`;
  const [terms, word, none] =
    "AllOf" in criteria ? [criteria.AllOf, "and", "anyone"] : [criteria.AnyOf, "or", "nobody"];
  const words = terms.map((term) => inWords(term, true));
  return joined(words, word, nested) || none;
}

function identityInWords(identity: Identity, nested: boolean): string {
  if ("Individual" in identity) return `the user ${identity.Individual}`;
  if ("Group" in identity) return `in ${GROUP}${identity.Group}`;
  if ("Machine" in identity) return `from ${identity.Machine}`;
  if ("MachineSet" in identity) return `from ${joined(identity.MachineSet, "or", nested) || "nowhere"}`;
  if ("Predicate" in identity) return `passing the plugin's ${identity.Predicate}`;
  if ("Attribute" in identity) {
    const pairs = Object.entries(identity.Attribute).map(([name, value]) => `${name} = ${JSON.stringify(value)}`);
    return `with ${joined(pairs, "and", nested)}`;
  }
  return "Authenticated" in identity ? "logged in" : "Unauthenticated" in identity ? "anonymous" : "anyone";
}

function joined(terms: readonly string[], word: string, nested: boolean): string {
  const text = terms.join(` ${word} `);
  return nested && terms.length > 1 ? `(${text})` : text;
}
