// Rights and memberships that end by themselves. An end is in milliseconds since the epoch, and from it on nothing holds.

import { invalid } from "../runtime/errors.js";
import type { Rights } from "./rights.js";

export const NEVER = Number.POSITIVE_INFINITY;

/** Some rights, and when they end. */
export interface Part {
  readonly rights: Rights;
  readonly until: number;
}

/** What an entry gives. `ends` has those of its rights that do not last, each once, the soonest first. */
export interface Grant {
  readonly rights: Rights;
  readonly ends?: readonly Part[] | undefined;
}

/** The lasting part comes first, if there is one. */
export function partsOf({ rights, ends = [] }: Grant): Part[] {
  const lasting = ends.reduce((left, end) => left & ~end.rights, rights);
  return [...(lasting ? [{ rights: lasting, until: NEVER }] : []), ...ends.toReversed()];
}

/** Each right lasts as long as the longest part that has it. */
export function grantOf(parts: readonly Part[]): Grant {
  let rights = 0;
  const ends: Part[] = [];
  for (const until of [...new Set(parts.map((part) => part.until))].sort((a, b) => b - a)) {
    const more = parts.reduce((all, part) => (part.until === until ? all | part.rights : all), 0) & ~rights;
    if (more && until !== NEVER) ends.unshift({ rights: more, until });
    rights |= more;
  }
  return ends.length > 0 ? { rights, ends } : { rights };
}

/** The rights that still hold at a time. */
export function rightsAt({ rights, ends = [] }: Grant, time: number): Rights {
  return ends.reduce((left, end) => (end.until <= time ? left & ~end.rights : left), rights);
}

/** A grant with other rights. Those that stay keep their ends, and new ones end with its last. */
export function reworded(before: Grant, rights: Rights): Grant {
  if (!before.ends) return { rights };
  const kept = partsOf(before).map((part) => ({ ...part, rights: part.rights & rights }));
  return grantOf([...kept, { rights: rights & ~before.rights, until: (before.ends.at(-1) as Part).until }]);
}

/** A grant with a timed one on top. That takes nothing away, but to give the same rights again moves their end. */
export function extended(before: Grant, part: Part): Grant {
  const asked = part.rights & ~rightsAt(before, Number.MAX_VALUE);
  const timed = before.rights & ~rightsAt(before, Number.MAX_VALUE);
  const stays = ({ rights, until }: Part): boolean => until === NEVER || (asked !== timed && asked !== rights);
  return grantOf([...partsOf(before).filter(stays), part]);
}

/** A grant that gives nothing past a time but what `before` did. */
export function cutOff(after: Grant, before: Grant, time: number): Grant {
  const had = partsOf(before);
  return grantOf(
    partsOf(after).flatMap(({ rights, until }) => [
      { rights, until: Math.min(until, time) },
      ...had.map((part) => ({ rights: part.rights & rights, until: Math.min(part.until, until) })),
    ]),
  );
}

/** A membership's stored value is its end, or "" for none. */
export function endOfMembership(value: string): number {
  if (value === "") return NEVER;
  if (/^\d{1,15}$/.test(value)) return Number(value);
  throw invalid(`${JSON.stringify(value.slice(0, 200))} is not the end of a membership.`);
}

export function membershipUntil(until: number): string {
  return until === NEVER ? "" : String(until);
}

/** As RFC 3339 writes it, or undefined for none. */
export function showEnd(until: number): string | undefined {
  return until === NEVER ? undefined : new Date(until).toISOString().replace(".000Z", "Z");
}
