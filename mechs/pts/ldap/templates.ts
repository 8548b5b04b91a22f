import { Filter, FilterParser } from "ldapts";
import { type Dn, decodeHexEscapes, escapeDnValue, parseDn } from "./dn.js";

/** What Cyrus's tokens stand for. */
export interface Tokens {
  readonly name: string;
  /** The name's own domain, or else the one that it is looked for in. */
  readonly domain: string;
  readonly dn?: string | undefined;
}

export const DOMAIN_TOKENS = "dR123456789";
export const NAME_TOKENS = `uU${DOMAIN_TOKENS}`;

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
  return domain.split(".").at(-Number(token)) ?? "";
}

function expand(text: string, tokens: Tokens, escapeValue: (value: string) => string): string {
  return text.replace(/%(.)/gs, (_, token: string) => (token === "%" ? "%" : escapeValue(tokenValue(token, tokens))));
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
  const known = [...allowed.replace("123456789", "")].map((token) => `%${token}`).join(" ");
  const labels = allowed.includes("1") ? " %1 to %9" : "";
  throw new Error(`%${wrong} means nothing here. ${allowed && `Use ${known}${labels}. `}Write %% for a percent sign`);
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

  fill(tokens: Tokens): string {
    return expand(this.#text, tokens, Filter.escape);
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

  /** Whether the base holds all of the domain, so that no other domain leads to it. */
  spellsOut(domain: string): boolean {
    return this.uses("dR") || domain.split(".").every((_, index) => index < 9 && this.uses(String(index + 1)));
  }
}
