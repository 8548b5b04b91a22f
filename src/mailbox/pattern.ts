const [STAR, PERCENT] = [0x2a, 0x25];

/** A LIST pattern: `*` matches anything, and `%` anything but the separator. */
export class Pattern {
  /** The text before the first wildcard. */
  readonly prefix: string;
  readonly hasWildcard: boolean;
  /** RFC 3501 section 6.3.8: with `%` last, levels that are no mailboxes are listed too. */
  readonly listsLevels: boolean;
  readonly #rest: string;
  readonly #separator: string;
  readonly #shortestMatch: number;

  constructor(text: string, separator: string) {
    const collapsed = text.replace(/[*%]+/g, (run) => (run.includes("*") ? "*" : "%"));
    const first = collapsed.search(/[*%]/);
    this.hasWildcard = first >= 0;
    this.listsLevels = text.endsWith("%");
    this.prefix = first < 0 ? collapsed : collapsed.slice(0, first);
    this.#rest = collapsed.slice(this.prefix.length);
    this.#separator = separator;
    this.#shortestMatch = collapsed.replace(/[*%]/g, "").length;
  }

  /** The most steps that `matches` takes for a name. */
  cost(name: string): number {
    return name.length < this.#shortestMatch ? 1 : name.length * this.#rest.length;
  }

  matches(name: string): boolean {
    if (name.length < this.#shortestMatch || !name.startsWith(this.prefix)) return false;
    if (this.#rest === "*") return true;
    if (this.#rest === "%") return !name.includes(this.#separator, this.prefix.length);
    return this.#matchesRest(name.slice(this.prefix.length));
  }

  /** Tracks every length of the name that the pattern so far can match, so there is no backtracking. */
  #matchesRest(name: string): boolean {
    const separator = this.#separator.charCodeAt(0);
    const reached = new Uint8Array(name.length + 1);
    reached[0] = 1;
    for (let p = 0; p < this.#rest.length; p++) {
      const code = this.#rest.charCodeAt(p);
      if (code === STAR || code === PERCENT) {
        for (let n = 0; n < name.length; n++) {
          if (reached[n] && (code === STAR || name.charCodeAt(n) !== separator)) reached[n + 1] = 1;
        }
      } else {
        for (let n = name.length; n > 0; n--) reached[n] = reached[n - 1] && name.charCodeAt(n - 1) === code ? 1 : 0;
        reached[0] = 0;
      }
    }
    return reached[name.length] === 1;
  }
}
