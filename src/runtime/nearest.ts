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
