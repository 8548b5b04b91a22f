import { closest, distance } from "fastest-levenshtein";

/** " Did you mean …?", naming the known word that is nearest to a misspelt one. */
export function suggestNearest(word: string, known: readonly string[]): string {
  if (known.length === 0) return "";
  const folded = known.map((each) => each.toLowerCase());
  return ` Did you mean "${known[folded.indexOf(closest(word.toLowerCase(), folded))]}"?`;
}

/** The known word that this one is a slip for: in letter case, in punctuation, or by one letter in five. */
export function mistakenFor(word: string, known: readonly string[]): string | undefined {
  const fold = (text: string): string => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
  if (known.includes(word)) return undefined;
  return known.find((each) => distance(fold(word), fold(each)) <= Math.floor(each.length / 5));
}

/** " Did you mean …?" if a known name is near this one, and "" if none is. */
export function didYouMean(name: string, known: Iterable<string>): string {
  const best = nearestTo(name, known);
  return best === undefined ? "" : ` Did you mean ${JSON.stringify(best)}?`;
}

/** The nearest other name that is within a slip or two. Of equals it is the first in order, however they are given. */
export function nearestTo(name: string, known: Iterable<string>): string | undefined {
  const fold = (text: string): string => text.normalize("NFKC").toLowerCase();
  const sorted = (text: string): string => [...text].sort().join("");
  const wanted = fold(name);
  // What names of one kind have in common says nothing of how alike two are.
  let most = Math.min(Math.ceil(wanted.replace(/^group:|^.*\/|@.*$/g, "").length / 4), 3);
  let best: string | undefined;
  for (const each of known) {
    if (each === name || Math.abs(each.length - name.length) > 3) continue;
    const edits = distance(wanted, fold(each));
    // Two letters that changed places are one slip.
    const slips = edits === 2 && sorted(wanted) === sorted(fold(each)) ? 1 : edits;
    if (slips < most || (slips === most && (best === undefined || each < best))) [best, most] = [each, slips];
  }
  return best;
}
