export interface Principal {
  /** The name, then any instances, without escapes. */
  readonly components: readonly string[];
  readonly realm: string | undefined;
}

const CONTROLS: Record<string, string> = { n: "\n", t: "\t", b: "\b", 0: "\0" };
const LETTERS = Object.fromEntries(Object.entries(CONTROLS).map(([letter, control]) => [control, letter]));

/**
 * Reads `name/instance@REALM` (RFC 1964, 2.1.1). With the separator ".", the first dot of the name also starts the
 * instance. An empty part or an unescaped control character, which MIT's parser would take, is refused.
 */
export function parsePrincipal(text: string, separator: "/" | "." = "/"): Principal | undefined {
  if (/[\p{Cc}\p{Cs}]/u.test(text)) return undefined;
  const parts: string[] = [];
  let part = "";
  let inRealm = false;
  for (let i = 0; i < text.length; i++) {
    const char = text.charAt(i);
    if (char === "\\") {
      if (++i === text.length) return undefined;
      part += CONTROLS[text.charAt(i)] ?? text.charAt(i);
    } else if (char === "@" || char === "/" || (char === separator && parts.length === 0)) {
      if (inRealm) return undefined;
      inRealm = char === "@";
      parts.push(part);
      part = "";
    } else part += char;
  }
  parts.push(part);
  if (parts.includes("")) return undefined;
  const realm = inRealm ? parts.pop() : undefined;
  return { components: parts, realm };
}

/** Undefined if the dotted form would be that of another principal too. */
export function formatPrincipal({ components, realm }: Principal, separator: "/" | "." = "/"): string | undefined {
  if (separator === "." && (components.length > 2 || components[0]?.includes("."))) return undefined;
  return components.map(escapePart).join(separator) + (realm === undefined ? "" : `@${escapePart(realm)}`);
}

/** RFC 8062's principal, which a KDC may give to anyone. */
export function isAnonymous({ components }: Principal): boolean {
  return components[0] === "WELLKNOWN" && components[1] === "ANONYMOUS";
}

function escapePart(part: string): string {
  return part.replace(/[/@\\\p{Cc}]/gu, (char) => `\\${LETTERS[char] ?? char}`);
}
