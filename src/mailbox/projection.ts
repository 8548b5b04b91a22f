import { type CompiledRule, compileRule, type Program, programOf, rulesOf } from "../engine/compile.js";
import type { Identity } from "../engine/criteria.js";
import type { Rule } from "../engine/rule.js";
import type { Acl, Entry } from "./acl.js";
import { ANONYMOUS, ANYONE, GROUP, type Identifiers, isGroup, isNegative, positiveOf } from "./identifiers.js";
import {
  ADMIN,
  ANNOTATE,
  DELETE_MESSAGE,
  EXPUNGE,
  INSERT,
  LOOKUP,
  privilegesOf,
  type Rights,
  type RightsNotation,
  rightNamed,
  SEEN,
  WRITE,
} from "./rights.js";

/** What `MAILBOX_ADMIN` gives on a mailbox. */
export const ADMIN_RIGHTS = LOOKUP | ADMIN;

const IMPLIED_BY_ADMIN = SEEN | WRITE | INSERT | DELETE_MESSAGE | EXPUNGE | ANNOTATE;

export interface ProjectionOptions {
  readonly implicit_owner_rights: string;
  readonly acl_admin_implies_write: boolean;
}

/**
 * Turns an IMAP ACL into the engine's rules: implicit rights as Allow, then negative entries as Deny, then positive
 * entries as Allow. First match then gives RFC 4314's "all matching grants minus all matching negatives".
 */
export class Projection {
  readonly ownerRights: Rights;
  readonly #identifiers: Identifiers;
  readonly #notation: RightsNotation;
  readonly #impliedByAdmin: Rights;
  readonly #rules = new WeakMap<Entry, CompiledRule>();

  constructor(identifiers: Identifiers, notation: RightsNotation, options: ProjectionOptions) {
    this.#identifiers = identifiers;
    this.#notation = notation;
    this.ownerRights = notation.parse(options.implicit_owner_rights);
    this.#impliedByAdmin = options.acl_admin_implies_write ? IMPLIED_BY_ADMIN : 0;
  }

  /** `isAdmin` says whether the actor holds `MAILBOX_ADMIN` on the mailbox. */
  rules(acl: Acl, owner: string | undefined, isAdmin: boolean): Rule[] {
    const implicit: Rule[] = [];
    if (owner !== undefined) implicit.push(allow({ Individual: owner }, this.ownerRights, "implicit_owner_rights"));
    if (isAdmin) implicit.push(allow({ Any: {} }, ADMIN_RIGHTS, "MAILBOX_ADMIN"));
    return [...implicit, ...rulesOf(this.entryRules(acl))];
  }

  /** The rules of the entries alone. Each one's origin is its entry, as GETACL spells it. */
  entryRules(acl: Acl): Program {
    acl.compiled ??= programOf(
      acl.entries.map((entry) => this.#ruleOf(entry)).sort((a, b) => Number(a.allow) - Number(b.allow)),
    );
    return acl.compiled;
  }

  /** The rights that a positive entry gives. */
  granted(rights: Rights): Rights {
    return rights & ADMIN ? rights | this.#impliedByAdmin : rights;
  }

  #ruleOf(entry: Entry): CompiledRule {
    let compiled = this.#rules.get(entry);
    if (!compiled) {
      compiled = compileRule(this.#project(entry), rightNamed);
      this.#rules.set(entry, compiled);
    }
    return compiled;
  }

  #project({ identifier, rights }: Entry): Rule {
    const origin = `${identifier} ${this.#notation.format(rights)}`;
    if (!isNegative(identifier)) return allow(identityOf(identifier), this.granted(rights), origin);
    // A negative entry must go on matching if the site's way of spelling has changed since it was stored.
    const barred = positiveOf(this.#identifiers.spell(identifier) ?? identifier);
    return { criteria: { Identity: identityOf(barred) }, privileges: privilegesOf(rights), access: "Deny", origin };
  }
}

function allow(identity: Identity, rights: Rights, origin: string): Rule {
  return { criteria: { Identity: identity }, privileges: privilegesOf(rights), access: "Allow", origin };
}

function identityOf(identifier: string): Identity {
  if (identifier === ANYONE) return { Any: {} };
  if (identifier === ANONYMOUS) return { Unauthenticated: {} };
  return isGroup(identifier) ? { Group: identifier.slice(GROUP.length) } : { Individual: identifier };
}
