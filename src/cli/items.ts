import type { AclEntry, HistoryItem } from "../api/index.js";
import { withEnds } from "./ends.js";

/** What one item of a change did, a line for each fact. */
export function describeItem(item: HistoryItem): string[] {
  switch (item.kind) {
    case "mailbox":
      return describeMailbox(item.mailbox, item.before, item.after);
    case "member":
      return [
        `${item.group}: ${item.member} ${item.present ? "joins" : "leaves"}${item.until ? ` until ${item.until}` : ""}`,
      ];
    case "binding":
      return [`${item.identifier}: ${describeBinding(item.before, item.after)}`];
    case "subscription":
      return [`${item.user}: ${item.present ? "subscribes to" : "unsubscribes from"} ${item.mailbox}`];
    case "token":
      return [`token:${item.token}: ${item.present ? "issued" : "revoked"}`];
    case "flush":
      return [`cached groups of ${item.user ?? "everyone"}: flushed`];
  }
}

function describeBinding(before: string | null, after: string | null): string {
  if (after === "leaver") return "is a leaver's name";
  if (after !== null) return `stands for ${after}`;
  return before === "leaver" ? "is no longer a leaver's name" : `no longer stands for ${before}`;
}

function describeMailbox(name: string, before: AclEntry[] | null, after: AclEntry[] | null): string[] {
  const listed = (entries: AclEntry[] | null): string =>
    entries?.map((entry) => `${entry.identifier} ${withEnds(entry)}`).join(", ") || "no entries";
  if (!before) return [`${name}: created, with ${listed(after)}`];
  if (!after) return [`${name}: deleted, with ${listed(before)}`];
  const byIdentifier = (entries: AclEntry[]) => new Map(entries.map((entry) => [entry.identifier, withEnds(entry)]));
  const [had, has] = [byIdentifier(before), byIdentifier(after)];
  const lines = [...new Set([...had.keys(), ...has.keys()])]
    .filter((identifier) => had.get(identifier) !== has.get(identifier))
    .map(
      (identifier) => `${name}: ${identifier} ${had.get(identifier) ?? "(none)"} -> ${has.get(identifier) ?? "(none)"}`,
    );
  return lines.length > 0 ? lines : [`${name}: the same entries in another order`];
}
