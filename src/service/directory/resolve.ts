// From what a caller wrote to the identifier that the mechanism knows.

import type { Mechanism } from "../../../mechs/index.js";
import { GROUP, groupName, isGroup, isUser } from "../../mailbox/groups.js";
import { type Identifier, isNegative, positiveOf, signedLike } from "../../mailbox/identifier.js";
import type { Naming } from "../../mailbox/naming.js";
import { invalid, MailrightsError } from "../../runtime/errors.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";

type Directory = Naming & { readonly mechanism: Mechanism };

/** The ways to read an identifier. With neither, nobody can have it. */
export interface Readings {
  readonly spelt: Identifier | undefined;
  /** Under AFS a name without `group:` may be a group's, as `alice:friends` always is. */
  readonly asGroup?: Identifier | undefined;
}

/** A bare name means a user of `home`. */
export function readingsOf({ identifiers, mechanism }: Directory, written: string, home = ""): Readings {
  const asGroup = mechanism.bareGroups ? identifiers.spell(written.replace(/^-?/, `$&${GROUP}`)) : undefined;
  return { spelt: identifiers.spell(written, home), asGroup };
}

export function notAnIdentifier(written: string): MailrightsError {
  const mend = "Write a user's name, group:NAME, anyone or anonymous.";
  return invalid(`${JSON.stringify(written.slice(0, 200))} is not an identifier. ${mend}`);
}

/** It keeps the name, so that a front end can look for the one that was meant. */
export class NoSuchIdentifier extends MailrightsError {
  readonly written: string;

  constructor(written: string) {
    super("cannot", `This site has no user or group ${JSON.stringify(positiveOf(written))}.`);
    this.written = written;
  }
}

export function noSuchIdentifier(written: string): MailrightsError {
  return new NoSuchIdentifier(written);
}

/** An identifier's spelling, without asking the directory. */
export function spellIdentifier({ identifiers }: Naming, written: string, home = ""): Identifier {
  const spelt = identifiers.spell(written, home);
  if (spelt === undefined) throw notAnIdentifier(written);
  return spelt;
}

/** A user or a group: `anyone`, `anonymous` and negative identifiers are neither. */
export function spellMember(naming: Naming, written: string, home = ""): Identifier {
  const identifier = spellIdentifier(naming, written, home);
  if (!isNegative(identifier) && (isUser(identifier) || isGroup(identifier))) return identifier;
  throw invalid(`${identifier} is neither a user nor a group.`);
}

/** A group's name may be written without `group:` where nothing else can stand. */
export function asGroup(written: string): string {
  return isGroup(written.toLowerCase()) ? written : GROUP + written;
}

/** An identifier as the mechanism knows it, or undefined if it knows no such user or group. */
export function findIdentifier(directory: Directory, { spelt, asGroup }: Readings): Eventually<Identifier | undefined> {
  const { identifiers, mechanism } = directory;
  if (spelt === undefined) return asGroup && findIdentifier(directory, { spelt: asGroup });
  const name = positiveOf(spelt);
  const known = (found: string): Identifier | undefined => {
    const canonical = found === name ? name : isGroup(name) ? identifiers.spell(found) : identifiers.user(found);
    return canonical && signedLike(spelt, canonical);
  };
  if (isGroup(name))
    return andThen(mechanism.group(groupName(name)), (found) => (found ? known(GROUP + found) : undefined));
  if (!isUser(name)) return spelt;
  return andThen(
    mechanism.user(name),
    (record) => (record && known(record.name)) ?? findIdentifier(directory, { spelt: asGroup }),
  );
}
