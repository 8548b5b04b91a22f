// What directories say of an entry besides its name: its id, and whether the account may be used.

import { EqualityFilter, type Filter } from "ldapts";
import type { Config } from "../../../src/config/schema.js";
import type { Entry } from "./entry.js";

/** The first that an entry has counts. 389 DS may gain entryUUID later, and FreeIPA's own id outlasts a migration. */
export const ID_ATTRIBUTES = ["objectGUID", "ipaUniqueID", "nsUniqueId", "entryUUID"];

const DAY_MS = 86_400_000;
/** Active Directory counts 100 ns from 1601. */
const FILETIME_EPOCH_MS = Date.UTC(1601, 0);

function hasPassed(generalizedTime: string): boolean {
  const [, ...parts] = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(?:[.,]\d+)?(Z|[+-]\d{4})/.exec(generalizedTime) ?? [];
  const [year, month, day, hour, minute = "00", second = "00", zone] = parts;
  return !(Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone}`) > Date.now());
}

const CLOSED: readonly [attribute: string, state: string, test: (value: string) => boolean][] = [
  ["userAccountControl", "is disabled", (flags) => (Number(flags) & 2) !== 0],
  ["nsAccountLock", "is disabled", (value) => value.toLowerCase() === "true"],
  ["accountStatus", "is disabled", (value) => value.toLowerCase() === "disabled"],
  ["pwdAccountLockedTime", "is locked", () => true],
  ["accountExpires", "has expired", (time) => Number(time) > 0 && Number(time) / 1e4 + FILETIME_EPOCH_MS <= Date.now()],
  ["shadowExpire", "has expired", (day) => Number(day) > 0 && Number(day) * DAY_MS <= Date.now()],
  ["krbPrincipalExpiration", "has expired", hasPassed],
  ["pwdEndTime", "has expired", hasPassed],
];

/** A server passes over those that it does not know (RFC 4511 section 4.5.1.8). */
export const ACCOUNT_ATTRIBUTES = [...ID_ATTRIBUTES, ...CLOSED.map(([attribute]) => attribute)];

/** Why the account cannot be used, if that is so. */
export function whyDisabled(entry: Entry, hasBound = false): string | undefined {
  const found = CLOSED.find(
    ([attribute, state, test]) =>
      !(hasBound && state === "is locked") && entry.has(attribute) && entry.values(attribute).some(test),
  );
  return found && `The account ${found[1]} (${found[0]}).`;
}

/** `ATTRIBUTE:VALUE`. */
export function idOf(config: Config, entry: Entry): string | undefined {
  const attribute = config.ldap_ids ? ID_ATTRIBUTES.find((each) => entry.has(each)) : undefined;
  if (attribute === undefined) return undefined;
  const value = attribute === "objectGUID" ? entry.bytes(attribute)?.toString("hex") : entry.values(attribute)[0];
  return `${attribute}:${value?.toLowerCase()}`;
}

export function filterForId(id: string): Filter {
  const [, attribute = "", value = ""] = /^(\w*):(.*)$/s.exec(id) ?? [];
  return new EqualityFilter({ attribute, value: attribute === "objectGUID" ? Buffer.from(value, "hex") : value });
}
