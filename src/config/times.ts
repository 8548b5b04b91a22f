// Times as people write them. One without a zone is in UTC, as times are shown.

import { invalid } from "../runtime/errors.js";
import { parseDuration } from "./fields.js";

const DURATION = /^(\d+(ms|[smhd]))+$/i;
const DAY = 86_400_000;
const LATEST = Date.parse("9999-12-31T23:59:59Z");
const FORMS = 'Write 2026-03-01, "2026-03-01 14:30" (UTC), 2026-03-01T14:30+01:00';

/** When it starts, and how long it lasts: a date stands for its whole day, and a time with seconds for that second. */
function spanOf(text: string): { start: number; length: number } | undefined {
  const [, date, clock, zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:UTC|(Z|[+-]\d\d:?\d\d))?)?$/.exec(
      text.toUpperCase(),
    ) ?? [];
  const start = Date.parse(`${date}T${clock ?? "00:00"}${zone}`);
  // Date.parse rolls 30 February over into March.
  if (Number.isNaN(start) || !new Date(`${date}T00:00Z`).toISOString().startsWith(`${date}`)) return undefined;
  return { start, length: clock === undefined ? DAY : clock.length === "00:00:00".length ? 1000 : 1 };
}

function notATime(text: string, otherwise: string): Error {
  return invalid(`${JSON.stringify(text.slice(0, 200))} is not a time. ${FORMS}, ${otherwise}.`);
}

/** A time in the past. A duration counts back from now. */
export function parseTime(text: string, edge: "start" | "end"): number {
  if (DURATION.test(text.trim())) return Date.now() - parseDuration(text);
  const span = spanOf(text.trim());
  if (!span) throw notATime(text, "or how long ago, such as 2h or 7d");
  return edge === "start" ? span.start : span.start + span.length - 1;
}

/** An end as a file has it. A date includes that day. "never" is infinite. */
export function parseEnd(text: string, otherwise = 'or "never"'): number {
  if (text.trim().toLowerCase() === "never") return Number.POSITIVE_INFINITY;
  const span = spanOf(text.trim());
  if (!span) throw notATime(text, otherwise);
  return Math.min(Math.max(span.length === DAY ? span.start + DAY : span.start, 0), LATEST);
}

/** The end of something that is given now. It may also be a duration. */
export function parseUntil(text: string): number {
  const now = Date.now();
  const until = DURATION.test(text.trim())
    ? Math.min(now + parseDuration(text), LATEST)
    : parseEnd(text, 'a duration such as 14d, or "never"');
  if (until > now) return until;
  throw invalid(`${JSON.stringify(text.slice(0, 200))} has passed. It is now ${new Date(now).toISOString()}.`);
}
