import type { Answer } from "../../api/index.js";
import { type Criteria, type Identity, identitiesIn } from "../../engine/criteria.js";
import { GROUP, identifierIn } from "../../mailbox/groups.js";
import { plainLetters, rightsNamed } from "../../mailbox/rights.js";
import { isMailbox } from "../../mailbox/tree.js";
import type { Eventually } from "../../runtime/eventually.js";
import { type Actor, noSuchMailbox, read, type Service, WHOLE_SITE } from "../access/index.js";

/** The rules of the site's policy that are tried for a mailbox before its own entries, in that order. */
export function mailboxPolicy(
  service: Service,
  actor: Actor,
  written: string,
): Eventually<Answer<"GET /api/v1/mailboxes/policy">> {
  return read(service, actor, (access) => {
    const mailbox = access.service.site.mailboxes.locate(written);
    access.require("AUDIT_READ", mailbox ?? WHOLE_SITE);
    if (!isMailbox(mailbox)) throw noSuchMailbox();
    const mayRead = (criteria: Criteria): boolean =>
      identitiesIn(criteria)
        .map(identifierIn)
        .every((named) => named === undefined || access.canReadGroup(named));
    const rules = access.policyOn("mailbox", mailbox).flatMap(({ resource, acl }) =>
      acl.map(({ access, privileges, criteria, origin = null }) => ({
        resource,
        allow: access === "Allow",
        rights: plainLetters(rightsNamed(privileges)),
        when: mayRead(criteria) ? inWords(criteria) : null,
        origin,
      })),
    );
    return { mailbox: mailbox.name, rules };
  });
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
