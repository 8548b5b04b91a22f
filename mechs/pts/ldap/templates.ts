import { AndFilter, EqualityFilter, ExtensibleFilter, Filter, FilterParser, OrFilter } from "ldapts";
import { type Dn, decodeHexEscapes, escapeDnValue, parseDn } from "./dn.js";

/** What Cyrus's tokens stand for. */
export interface Tokens {
  readonly name: string;
  /** The name's own domain, or else the one that it is looked for in. */
  readonly domain: string;
  readonly dn?: string | undefined;
}

export const DOMAIN_TOKENS = "dR123456789";
/** Kolab writes `%r`, which Cyrus does not know, and replaces with nothing. */
export const NAME_TOKENS = `uUr${DOMAIN_TOKENS}`;

/** An innermost `(attribute=value)`. Parentheses in a value are always escaped (RFC 4515 section 3). */
const COMPARISON = /\(([\w-]*)([^()]*)\)/g;
const NEVER = "(!(objectClass=*))";

export function splitName(name: string): { local: string; domain: string | undefined } {
  const at = name.lastIndexOf("@");
  return at < 0 ? { local: name, domain: undefined } : { local: name.slice(0, at), domain: name.slice(at + 1) };
}

function tokenValue(token: string, { name, domain, dn = "" }: Tokens): string {
  if (token === "u") return name;
  if (token === "U") return splitName(name).local;
  if (token === "d" || token === "s") return domain;
  if (token === "R") return name.includes("@") ? `@${domain}` : "";
  if (token === "D") return dn;
  if (token === "r") return "";
  return domain.split(".").at(-Number(token)) ?? "";
}

function expand(text: string, tokens: Tokens, escapeValue: (value: string, token: string) => string): string {
  return text.replace(/%(.)/gs, (_, token: string) =>
    token === "%" ? "%" : escapeValue(tokenValue(token, tokens), token),
  );
}

function tokensIn(text: string): string[] {
  return [...text.matchAll(/%(.?)/gs)].map(([, token = ""]) => token).filter((token) => token !== "%");
}

function uses(text: string, tokens: string): boolean {
  return tokensIn(text).some((token) => tokens.includes(token));
}

function checkTokens(text: string, allowed: string): void {
  const wrong = tokensIn(text).find((token) => token === "" || !allowed.includes(token));
  if (wrong === undefined) return;
  const known = [...allowed.replace(/123456789|r/g, "")].map((token) => `%${token}`).join(" ");
  const labels = allowed.includes("1") ? " %1 to %9" : "";
  throw new Error(`%${wrong} means nothing here. ${allowed && `Use ${known}${labels}. `}Write %% for a percent sign`);
}

/** One `(attribute=value)` that has a token. */
export interface Comparison {
  readonly attribute: string;
  /** Whether the value is the member's DN. Otherwise it is made from a name. */
  readonly isDn: boolean;
  valueFor(tokens: Tokens): string;
}

/** Active Directory's LDAP_MATCHING_RULE_IN_CHAIN, which follows nested groups. */
const IN_CHAIN = "1.2.840.113556.1.4.1941";

function comparisonIn(filter: Filter, inChain: boolean): Comparison | undefined {
  const isChain = inChain && filter instanceof ExtensibleFilter && filter.rule === IN_CHAIN;
  if (!(filter instanceof EqualityFilter) && !isChain) return undefined;
  const attribute = filter instanceof EqualityFilter ? filter.attribute : (filter as ExtensibleFilter).matchType;
  const value = String((filter as EqualityFilter).value);
  if (!uses(value, "uUD") || (value !== "%D" && uses(value, "D"))) return undefined;
  const valueFor = (tokens: Tokens): string => (value === "%u" ? tokens.name : expand(value, tokens, String));
  return { attribute, isDn: value === "%D", valueFor };
}

const SAMPLE: Tokens = { name: "a@b", domain: "1.2.3.4.5.6.7.8.9", dn: "cn=a" };

/** A search filter with tokens. The constructor throws if it is malformed. */
export class FilterTemplate {
  readonly #text: string;

  constructor(text: string, allowed: string) {
    checkTokens(text, allowed);
    const trimmed = text.trim().replace(/(?<=\)|\([&|!])\s+(?=[()])/g, "");
    // ldapts would read each escaped byte as a Latin-1 character.
    this.#text = (trimmed.startsWith("(") ? trimmed : `(${trimmed})`).replace(
      /(?:\\[89a-f][0-9a-f])+/gi,
      decodeHexEscapes,
    );
    try {
      // ldapts takes a filter that is never closed.
      if (this.#text.split("(").length !== this.#text.split(")").length) throw new Error("unbalanced");
      FilterParser.parseString(this.fill(SAMPLE));
    } catch {
      throw new Error(`"${text}" is not a filter, such as "(&(objectClass=person)(uid=%u))". Check its parentheses`);
    }
    if (!/^[^%]*$/.test(this.#text.replace(/=[^()]*\)/g, ""))) throw new Error("a token can only stand after =");
  }

  uses(tokens: string): boolean {
    return uses(this.#text, tokens);
  }

  /** `widen` may put wildcards into each value, once it is escaped. */
  fill(tokens: Tokens, widen: (escaped: string, token: string) => string = String): string {
    return expand(this.#text, tokens, (value, token) => widen(Filter.escape(value), token)).replace(/\*+/g, "*");
  }

  /**
   * The comparisons of which any one makes the filter match, each with a filter for the entries where it does.
   * Undefined if the filter is not of that form.
   */
  alternatives(inChain: boolean): (Comparison & { readonly filter: string })[] | undefined {
    const hasToken = (filter: Filter): boolean => tokensIn(filter.toString()).length > 0;
    const gather = (filter: Filter): (Comparison | undefined)[] => {
      if (!(filter instanceof AndFilter || filter instanceof OrFilter)) return [comparisonIn(filter, inChain)];
      const parts = filter.filters.filter(hasToken);
      return parts.length > 1 && filter instanceof AndFilter ? [undefined] : parts.flatMap(gather);
    };
    const found = gather(FilterParser.parseString(this.#text));
    if (!found.every((each) => each !== undefined)) return undefined;
    return found.map((comparison, index) => {
      let at = 0;
      const filter = this.#text.replace(COMPARISON, (whole) =>
        tokensIn(whole).length === 0 ? whole : at++ === index ? `(${comparison.attribute}=*)` : NEVER,
      );
      return { ...comparison, filter: filter.replaceAll("%%", "%") };
    });
  }

  /** A function that gives all that the filter can match, given what each comparison can. Undefined is "anything". */
  narrower<T>(
    matching: (comparison: Comparison) => (tokens: Tokens) => readonly T[],
  ): (tokens: Tokens) => readonly T[] | undefined {
    const compile = (filter: Filter): ((tokens: Tokens) => readonly T[]) | undefined => {
      if (filter instanceof AndFilter) {
        const [first, ...rest] = filter.filters.flatMap((part) => compile(part) ?? []);
        return first && ((tokens) => first(tokens).filter((item) => rest.every((part) => part(tokens).includes(item))));
      }
      if (filter instanceof OrFilter) {
        const parts = filter.filters.map(compile);
        if (!parts.every((part) => part !== undefined)) return undefined;
        return (tokens) => [...new Set(parts.flatMap((part) => part(tokens)))];
      }
      const comparison = comparisonIn(filter, false);
      return comparison && matching(comparison);
    };
    return compile(FilterParser.parseString(this.#text)) ?? (() => undefined);
  }

  /** The attributes that are compared with any of the tokens, in lower case. */
  attributesFor(tokens: string): string[] {
    const found = [...this.#text.matchAll(COMPARISON)].filter(([, name, rest = ""]) => name && uses(rest, tokens));
    return [...new Set(found.map(([, name = ""]) => name.toLowerCase()))];
  }

  /** Matches whatever the filter would find under some name. */
  any(): string {
    const open = this.#text.replace(COMPARISON, (whole, name: string) =>
      tokensIn(whole).length > 0 ? `(${name || "objectClass"}=*)` : whole,
    );
    return open.replaceAll("%%", "%");
  }

  /** For a member that has a DN and no user name, so that a group is never taken for the user of the same name. */
  fillWithoutName(tokens: Tokens): string {
    const text = this.#text.replace(COMPARISON, (whole) => (uses(whole, "uU") ? NEVER : whole));
    return expand(text, tokens, Filter.escape);
  }
}

/** A search base with tokens. The constructor throws if it is malformed. */
export class BaseTemplate {
  readonly #text: string;
  /** The part above every token, which has to exist whatever name is asked for. */
  readonly fixed: Dn;

  constructor(text: string, allowed: string) {
    checkTokens(text, allowed);
    this.#text = text.trim();
    const dn = parseDn(this.#text);
    this.fixed = dn.slice(dn.findLastIndex((rdn) => rdn.some(({ value }) => uses(value, NAME_TOKENS))) + 1);
  }

  uses(tokens: string): boolean {
    return uses(this.#text, tokens);
  }

  /** Undefined if a token leaves a value empty, as `%3` does for a domain of two labels. */
  fill(tokens: Tokens): string | undefined {
    const dn = expand(this.#text, tokens, escapeDnValue);
    return parseDn(dn).some((rdn) => rdn.some(({ value }) => value === "")) ? undefined : dn;
  }

  /** The domain that the tokens would have to stand for, to make a base above this entry. */
  domainIn(entry: Dn): string | undefined {
    const dn = parseDn(this.#text);
    const labels: string[] = [];
    for (const [index, [own]] of dn.entries()) {
      const [, before = "", token = ""] = /^([^%]*)%([dR1-9])$/.exec(own?.value ?? "") ?? [];
      const value = entry
        .at(index - dn.length)?.[0]
        ?.value.slice(before.length)
        .toLowerCase();
      if (token === "d" || token === "R") return value?.replace(/^@/, "");
      if (token && value) labels[Number(token) - 1] = value;
    }
    return labels.length > 0 ? labels.reverse().join(".") : undefined;
  }

  /** Whether the base holds all of the domain, so that no other domain leads to it. */
  spellsOut(domain: string): boolean {
    return this.uses("dR") || domain.split(".").every((_, index) => index < 9 && this.uses(String(index + 1)));
  }
}
