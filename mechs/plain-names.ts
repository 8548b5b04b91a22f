/** Printable ASCII but for `% & * / : ?`, which is what Cyrus takes under unix and mboxgroups. */
const PLAIN_USER = /^[ !"#$'()+,\-.0-9;<=>@A-Z[\\\]^_`a-z{|}~]+$/;

export function spellPlainUser(name: string, toLower: boolean): string | undefined {
  if (!PLAIN_USER.test(name) || name !== name.trim()) return undefined;
  return toLower ? name.toLowerCase() : name;
}

/** A group keeps its case, and may hold any printable text. */
export function spellPlainGroup(name: string): string | undefined {
  return name === "" || name !== name.trim() || /[\p{Cc}\p{Cs}]/u.test(name) ? undefined : name;
}

/** Whether an ACL would read the name as something other than one user. */
export function isReservedName(name: string): boolean {
  return /^(anyone$|anonymous$|group:|-)/i.test(name);
}
