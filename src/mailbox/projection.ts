import type { Subject } from "../engine/auth-info.js";
import {
  type Compile,
  type CompiledRule,
  compileRule,
  type Program,
  programOfTexts,
  rulesOf,
  runRules,
} from "../engine/compile.js";
import type { Identity } from "../engine/criteria.js";
import type { Rule } from "../engine/rule.js";
import { type Acl, type Entry, entryOf, identifierOfLine, linesOf } from "./acl.js";
import { showEnd } from "./ends.js";
import { groupName, isGroup } from "./groups.js";
import { ANONYMOUS, ANYONE, type Identifier, isNegative } from "./identifier.js";
import {
  ADMIN,
  ALL_RIGHTS,
  ANNOTATE,
  DELETE_MESSAGE,
  EXPUNGE,
  INSERT,
  LOOKUP,
  plainLetters,
  privilegesOf,
  type Rights,
  type RightsNotation,
  rightNamed,
  SEEN,
  WRITE,
} from "./rights.js";
import type { Identifiers } from "./spelling.js";

/** What `MAILBOX_ADMIN` gives on a mailbox. */
export const ADMIN_RIGHTS = LOOKUP | ADMIN;

/** The origins of the rules that no entry makes. */
export const OWNER_RULE = "implicit_owner_rights";
export const ADMIN_RULE = "MAILBOX_ADMIN";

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
  readonly #compile: Compile = (line) => this.#ruleOf(entryOf(line));

  constructor(identifiers: Identifiers, notation: RightsNotation, options: ProjectionOptions) {
    this.#identifiers = identifiers;
    this.#notation = notation;
    this.ownerRights = notation.parse(options.implicit_owner_rights);
    this.#impliedByAdmin = options.acl_admin_implies_write ? IMPLIED_BY_ADMIN : 0;
  }

  /** `admins` match whoever holds `MAILBOX_ADMIN` on the mailbox. With a subject, entries about others may be left out. */
  rules(acl: Acl, owner: Identifier | undefined, admins: readonly Identity[], subject?: Subject): Rule[] {
    return [
      ...(owner === undefined ? [] : [allow({ Individual: owner }, this.ownerRights, OWNER_RULE)]),
      ...admins.map((admin) => allow(admin, ADMIN_RIGHTS, ADMIN_RULE)),
      ...rulesOf(this.#entryRules(acl), this.#compile, subject),
    ];
  }

  /** Those of the `wanted` rights that `rules` give a subject. */
  rights(acl: Acl, owner: Identifier | undefined, isAdmin: boolean, subject: Subject, wanted = ALL_RIGHTS): Rights {
    let rights = isAdmin ? ADMIN_RIGHTS : 0;
    if (owner !== undefined && subject.identities.has(owner)) rights |= this.ownerRights;
    // Implicit rights come first, so an admin's LIST need not read and compile every ACL of the site.
    if (wanted & ~rights) rights |= runRules(this.#entryRules(acl), subject, 0, wanted, this.#compile);
    return rights & wanted;
  }

  /** Each rule's origin is its entry, as GETACL spells it. */
  #entryRules(acl: Acl): Program {
    acl.compiled ??= this.#programFor(linesOf(acl.text));
    return acl.compiled;
  }

  #programFor(lines: readonly string[]): Program {
    const ordered = [...lines.filter(isNegative), ...lines.filter((line) => !isNegative(line))];
    return programOfTexts(ordered, (line) => {
      const identity = this.#identityIn(identifierOfLine(line));
      return "Group" in identity ? identity.Group : "Individual" in identity ? identity.Individual : undefined;
    });
  }

  /** A negative entry must go on matching if the site's way of spelling has changed since it was stored. */
  #identityIn(identifier: Identifier): Identity {
    return identityOf(isNegative(identifier) ? this.#identifiers.subjectOf(identifier) : identifier);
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

  #project({ identifier, rights, ends = [] }: Entry): Rule {
    const until = ends.map(
      (end) => `${end.rights === rights ? "" : `, ${plainLetters(end.rights)}`} until ${showEnd(end.until)}`,
    );
    const origin = `${identifier} ${this.#notation.format(rights)}${until.join("")}`;
    const identity = this.#identityIn(identifier);
    if (!isNegative(identifier)) return allow(identity, this.granted(rights), origin);
    return { criteria: { Identity: identity }, privileges: privilegesOf(rights), access: "Deny", origin };
  }
}

function allow(identity: Identity, rights: Rights, origin: string): Rule {
  return { criteria: { Identity: identity }, privileges: privilegesOf(rights), access: "Allow", origin };
}

function identityOf(identifier: string): Identity {
  if (identifier === ANYONE) return { Any: {} };
  if (identifier === ANONYMOUS) return { Unauthenticated: {} };
  return isGroup(identifier) ? { Group: groupName(identifier) } : { Individual: identifier };
}
