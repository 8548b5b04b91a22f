import { GROUP, isGroup, isNegative, isUser, positiveOf } from "../mailbox/identifiers.js";
import { MailrightsError } from "../runtime/errors.js";
import type { Service } from "./service.js";

type Directory = Pick<Service, "identifiers" | "mechanism">;

/** An identifier's spelling, without asking the directory. A bare name means a user of `home`. */
export function spellIdentifier({ identifiers }: Directory, written: string, home = ""): string {
  const spelt = identifiers.spell(written, home);
  if (spelt !== undefined) return spelt;
  throw new MailrightsError(
    "invalid",
    `${JSON.stringify(written.slice(0, 200))} is not an identifier. Write a user's name, group:NAME, anyone or anonymous.`,
  );
}

/** An identifier as the mechanism knows it, or undefined if it knows no such user or group. */
export async function findIdentifier(directory: Directory, written: string, home = ""): Promise<string | undefined> {
  const { identifiers, mechanism } = directory;
  const sign = isNegative(written) ? "-" : "";
  const findGroup = async (name: string | undefined): Promise<string | undefined> => {
    const found = name && (await mechanism.group(name));
    return found && identifiers.spell(sign + GROUP + found);
  };
  const bareGroup = mechanism.bareGroups ? identifiers.group(positiveOf(written)) : undefined;
  // AFS's `alice:friends` is a group's name, but not a user's.
  if (bareGroup && identifiers.spell(written, home) === undefined) return findGroup(bareGroup);
  const positive = positiveOf(spellIdentifier(directory, written, home));
  if (isGroup(positive)) return findGroup(positive.slice(GROUP.length));
  if (!isUser(positive)) return sign + positive;
  const record = await mechanism.user(positive);
  const user = record && identifiers.user(record.name);
  return user ? sign + user : findGroup(bareGroup);
}

/** Like `findIdentifier`, for a name that has to exist. */
export async function resolveIdentifier(directory: Directory, written: string, home = ""): Promise<string> {
  const found = await findIdentifier(directory, written, home);
  if (found) return found;
  throw new MailrightsError("cannot", `This site has no user or group ${JSON.stringify(positiveOf(written))}.`);
}
