import { FINDING_KINDS, type FindingKind, type LintFinding } from "../../api/index.js";
import { compareText, sortPaced } from "../../runtime/pace.js";

export type Fault = Pick<LintFinding, "kind" | "message" | "mend">;

/** Gathers faults, so that an entry that was copied down a whole tree is one finding. */
export class Findings {
  readonly #ignored: readonly FindingKind[];
  readonly #found = new Map<string, { fault: Fault; identifier: string; places: string[] }>();

  constructor(ignored: readonly FindingKind[]) {
    this.#ignored = ignored;
  }

  add(fault: Fault | undefined, identifier: string, place: string): void {
    if (!fault || this.#ignored.includes(fault.kind)) return;
    const key = `${String(FINDING_KINDS.indexOf(fault.kind)).padStart(2, "0")}\0${identifier}\0${fault.message}\0${fault.mend}`;
    const found = this.#found.get(key);
    if (found) found.places.push(place);
    else this.#found.set(key, { fault, identifier, places: [place] });
  }

  async list(mostPlaces: number): Promise<LintFinding[]> {
    const findings: LintFinding[] = [];
    for (const [, { fault, identifier, places }] of await sortPaced([...this.#found], ([key]) => key)) {
      const sorted = places.length < 1000 ? places.sort(compareText) : await sortPaced(places, (place) => place);
      findings.push({ ...fault, identifier, places: sorted.slice(0, mostPlaces), total: places.length });
    }
    return findings;
  }
}
