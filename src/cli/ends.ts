import { type Command, Option } from "commander";
import type { AclEntry } from "../api/index.js";
import { parseUntil } from "../config/times.js";

export function untilOption(): Option {
  return new Option(
    "--until <when>",
    'when it ends: a date (included, in UTC), a time, a duration such as 14d, or "never"',
  );
}

export function untilOf(command: Command): number | undefined {
  const { until } = command.opts<{ until?: string }>();
  return until === undefined ? undefined : parseUntil(until);
}

/** Rights, and when they end: `lrs until …`, or `lrsw (w until …)` if some last longer. */
export function withEnds({ rights, ends }: Pick<AclEntry, "rights" | "ends">): string {
  if (!ends) return rights;
  if (ends[0]?.rights === rights.replace(/[cd]/g, "")) return `${rights} until ${ends[0].until}`;
  return `${rights} (${ends.map((end) => `${end.rights} until ${end.until}`).join(", ")})`;
}
