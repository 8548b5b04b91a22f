import { groupIdentifier, groupName, isGroup, isUser } from "./groups.js";
import { ANONYMOUS, ANYONE, asSpelt, type Identifier, positiveOf, signedLike } from "./identifier.js";
import { isReservedGroup } from "./permissions.js";
import { composed, posesAsAscii } from "./unicode.js";

const MAX_IDENTIFIER_LENGTH = 512;

/** The part of a mechanism that spells names. */
export interface Speller {
  spellUser(name: string): string | undefined;
  spellGroup(name: string): string | undefined;
  readonly hasRealms?: boolean;
  hasInstance?(user: string): boolean;
}

export interface DomainOptions {
  readonly virtdomains: boolean;
  readonly defaultdomain: string;
}

const DOMAIN = /^[\w-]+(\.[\w-]+)*$/;
/** Names that mean something else wherever a user's name can stand. */
const NOT_A_USER = /^(-|(group|token|system):|(anyone|anybody|anonymous)(@|$))|[\p{Cc}\p{Cs}]/iu;

/**
 * The one spelling of each identifier on a site. Throughout mailrights the default domain is "", and so is every
 * domain without `virtdomains`. Each method answers undefined for a name that nobody can have.
 */
export class Identifiers {
  readonly #speller: Speller;
  readonly #options: DomainOptions;

  constructor(speller: Speller, options: DomainOptions) {
    this.#speller = speller;
    this.#options = options;
  }

  /** A bare name means a user of `home`. */
  user(given: string, home = ""): Identifier | undefined {
    if (given === "" || given.length > MAX_IDENTIFIER_LENGTH || posesAsAscii(given)) return undefined;
    const name = composed(given);
    if (NOT_A_USER.test(name)) return undefined;
    const { hasRealms } = this.#speller;
    const bare = home !== "" && !name.includes("@");
    const spelt = this.#speller.spellUser(bare ? `${name}@${hasRealms ? home.toUpperCase() : home}` : name);
    if (!spelt || NOT_A_USER.test(spelt)) return undefined;
    if (!this.#options.virtdomains || !spelt.includes("@")) return asSpelt(spelt);
    const [local = "", written = "", ...more] = spelt.split("@");
    const domain = this.domain(written);
    if (local === "" || domain === undefined || more.length > 0) return undefined;
    if (hasRealms) return asSpelt(spelt);
    return domain === "" ? this.user(local) : asSpelt(`${local}@${domain}`);
  }

  /** Takes and gives a name without `group:`. */
  group(name: string): string | undefined {
    if (name === "" || name.length > MAX_IDENTIFIER_LENGTH) return undefined;
    const spelt = this.#speller.spellGroup(composed(name));
    return !spelt || isReservedGroup(spelt) || /[\p{Cc}\p{Cs}]/u.test(spelt) ? undefined : spelt;
  }

  /** Any identifier of an ACL entry, negative or not. */
  spell(written: string, home = ""): Identifier | undefined {
    const spelt = this.#spellPositive(positiveOf(written), home);
    return spelt && signedLike(written, spelt);
  }

  /** Whom a stored entry is about, in today's spelling. A name that nobody can have any more stays as it is. */
  subjectOf(stored: Identifier): Identifier {
    return this.spell(positiveOf(stored)) ?? positiveOf(stored);
  }

  #spellPositive(written: string, home: string): Identifier | undefined {
    const lower = written.toLowerCase();
    if (lower === ANYONE || lower === ANONYMOUS) return asSpelt(lower);
    if (!isGroup(lower)) return this.user(written, home);
    const group = this.group(groupName(written));
    return group === undefined ? undefined : groupIdentifier(group);
  }

  domain(written: string): string | undefined {
    if (!DOMAIN.test(written)) return undefined;
    const domain = written.toLowerCase();
    return domain === this.#options.defaultdomain ? "" : domain;
  }

  domainOfUser(user: string): string {
    const at = this.#options.virtdomains ? user.lastIndexOf("@") : -1;
    return at < 0 ? "" : user.slice(at + 1).toLowerCase();
  }

  /** The domain of a user or `group:NAME@domain`. Every other identifier is site-wide, and has none. */
  domainOf(identifier: Identifier): string | undefined {
    if (isUser(identifier)) return this.domainOfUser(identifier);
    const at = this.#options.virtdomains ? identifier.lastIndexOf("@") : -1;
    return at < 0 ? undefined : this.domain(identifier.slice(at + 1));
  }

  /** The level below `user/` that holds a spelt user's mailboxes, if they can have any. */
  homeLevelOf(user: string): string | undefined {
    if (user.includes("/") || this.#speller.hasInstance?.(user)) return undefined;
    return this.domainOfUser(user) === "" ? user : user.slice(0, user.lastIndexOf("@"));
  }
}
