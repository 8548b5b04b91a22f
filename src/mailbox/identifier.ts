// An entry's identifier: a user, `group:NAME`, `anyone` or `anonymous`, with `-` before it in a negative entry.

declare const SPELT: unique symbol;

/** An identifier in the site's spelling, as `Identifiers` gives it. What a caller wrote is a plain string. */
export type Identifier = string & { readonly [SPELT]: true };

/** Vouches for text that was spelt before it was stored, or loaded with the policy. */
export function asSpelt(text: string): Identifier {
  return text as Identifier;
}

export const ANYONE = asSpelt("anyone");
export const ANONYMOUS = asSpelt("anonymous");

export function isNegative(identifier: string): boolean {
  return identifier.startsWith("-");
}

/** Whom an entry is about: `bob`, for both `bob` and `-bob`. */
export function positiveOf<T extends string>(identifier: T): T {
  return isNegative(identifier) ? (identifier.slice(1) as T) : identifier;
}

/** As it has to be typed in a command that a message suggests. */
export function forShell(identifier: string): string {
  return /^[\p{L}\p{N}_.:@+-]+$/u.test(identifier) ? identifier : `'${identifier.replaceAll("'", "'\\''")}'`;
}

export function negativeOf(identifier: Identifier): Identifier {
  return asSpelt(`-${identifier}`);
}

/** `identifier`, made negative if `model` is. */
export function signedLike(model: string, identifier: Identifier): Identifier {
  return isNegative(model) ? negativeOf(identifier) : identifier;
}
