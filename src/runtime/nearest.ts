import { closest } from "fastest-levenshtein";

/** " Did you mean …?", naming the known word that is nearest to a misspelt one. */
export function suggestNearest(word: string, known: readonly string[]): string {
  if (known.length === 0) return "";
  const folded = known.map((each) => each.toLowerCase());
  return ` Did you mean "${known[folded.indexOf(closest(word.toLowerCase(), folded))]}"?`;
}
