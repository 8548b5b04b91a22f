export const DELETED = "Cyrus has deleted it.";

/** Under delayed deletion, Cyrus keeps a mailbox as DELETED/NAME/TIME until it expires. */
export function awaitsExpiry(path: string): boolean {
  return /^DELETED\/.+\/[0-9A-F]{8}$/.test(path);
}

/** Where `.` separates Cyrus's levels, `^` stands for a dot. */
export function withSlashes(dotted: string): string {
  return dotted
    .split(".")
    .map((level) => level.replaceAll("^", "."))
    .join("/");
}
