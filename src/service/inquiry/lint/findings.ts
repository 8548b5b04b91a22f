import { compareText, sortPaced } from "../../../runtime/pace.js";

/** From the most serious to the least. */
export const FINDING_KINDS = [
  "open-personal",
  "unknown-negative",
  "outdated-spelling",
  "unknown-identifier",
  "no-login",
  "copied-inbox-acl",
  "empty-group",
  "cross-domain",
  "no-effect",
] as const;

export type FindingKind = (typeof FINDING_KINDS)[number];

export interface Fault {
  readonly kind: FindingKind;
  readonly message: string;
  /** What to do about it. */
  readonly mend: string;
}

/** One fault of one identifier, with everywhere that it occurs. */
export interface Finding extends Fault {
  readonly identifier: string;
  /** The mailboxes that have the entry, and the groups that have the member. They may be only the first of `total`. */
  readonly places: string[];
  readonly total: number;
}

/** Gathers faults, so that an entry that was copied down a whole tree is one finding. */
export class Findings {
  readonly #ignored: readonly FindingKind[];
  readonly #found = new Map<string, { fault: Fault; identifier: string; places: string[] }>();

  constructor(ignored: readonly FindingKind[]) {
    this.#ignored = ignored;
  }

  add(fault: Fault | undefined, identifier: string, place: string): void {
    if (!fault || this.#ignored.includes(fault.kind)) return;
    const key = `${FINDING_KINDS.indexOf(fault.kind)}\0${identifier}\0${fault.message}`;
    const found = this.#found.get(key);
    if (found) found.places.push(place);
    else this.#found.set(key, { fault, identifier, places: [place] });
  }

  async list(mostPlaces: number): Promise<Finding[]> {
    const findings: Finding[] = [];
    for (const [, { fault, identifier, places }] of await sortPaced([...this.#found], ([key]) => key)) {
      const sorted = places.length < 1000 ? places.sort(compareText) : await sortPaced(places, (place) => place);
      findings.push({ ...fault, identifier, places: sorted.slice(0, mostPlaces), total: places.length });
    }
    return findings;
  }
}
