// Other systems say "no" in a column of its own, or with a special word for a user. Read as ours, both would be grants.

/** Headings, as `headingOf` gives them, of a column whose "true" makes the row a negative entry. */
const DENIES = /^(is)?(deny|denied|denial|negative|negated?|block(ed)?|excluded?|forbid(den)?)\??$/;
/** Headings of a column that says "allow" or "deny". */
const EFFECTS = /^(effect|allow\/?deny|deny\/?allow|accesscontroltype|acetype|accesstype)$/;
/** Headings of a column whose "false" means that the row does not count. */
const ENABLES = /^(is)?(allow(ed)?|grant(ed)?|enabled|active|valid|approved)\??$/;
const LIMITS =
  /den(y|ied)|except|exclu|block|revok|restrict|forbid|disabl|suspend|condition|expir|until|notbefore|notafter|^(valid|start|end|from|to)(from|to|s|date|time|on|at)?$|^(source|client)?(ips?|ipaddress|networks?|cidr)$/;
const REFUSAL =
  /^(den(y|ied)|disallow(ed)?|block(ed)?|revoked?|removed?|deleted?|disabled|inactive|expired|suspended|excluded?|forbid(den)?|reject(ed)?|negative|no ?access|verweiger[nt]|refus(er|é)|denegar)$/i;

const YES = /^(true|yes|y|1|x|wahr|ja|vrai|oui|\$true)$/i;
const NO = /^(|false|no|n|0|-|falsch|nein|faux|non|\$false)$/i;
const ALLOW = /^(allow(ed)?|grant(ed)?|permit|positive)$/i;
const DENY = /^(den(y|ied)|forbid|negative)$/i;

export function isEffect(heading: string): boolean {
  return DENIES.test(heading) || EFFECTS.test(heading);
}

/** Whether a cell of such a column denies. Undefined if it cannot be told. */
export function denies(heading: string, text: string): boolean | undefined {
  if (DENY.test(text) || (DENIES.test(heading) && YES.test(text))) return true;
  return ALLOW.test(text) || (DENIES.test(heading) && NO.test(text)) ? false : undefined;
}

/** Whether a cell in a column that is not read may limit its row. */
export function mayRestrict(heading: string, text: string): boolean {
  if (ENABLES.test(heading)) return !YES.test(text) && !ALLOW.test(text);
  return REFUSAL.test(text) || (LIMITS.test(heading) && !NO.test(text));
}

const SPECIAL: readonly (readonly [RegExp, string])[] = [
  [
    /^(default|standard|every(one|body)@?|jeder|all([ _-]?users)?|world|\*|%|system:anyuser|.*\\everyone)$/i,
    "means everybody in another system. Write anyone",
  ],
  [
    /^((.*\\)?(authenticated([ _-]?users)?@?|domain users)|system:authuser)$/i,
    "means all who have logged in, in another system. Write anyone, or group:NAME",
  ],
  [/^((.*\\)?(self|creator owner)|owner@?)$/i, "means the owner in another system. Write the owner's name"],
  [
    /^((nt[ -]auth?orit.*|builtin)\\.*|s-1-\d[\d-]+|system:.*)$/i,
    "is another system's built-in account. Remove the row",
  ],
  [/^(!?\$|[@%+]|group(-override)?=|g:)/i, "is how another system writes a group. Write group:NAME"],
  [/^([!~^¬]|(not|deny|except)[ :=])/i, "is how another system writes a denial. Put a hyphen before the name"],
  [/^(user[=:]|u:|(uid|cn)=)/i, "is how another system writes a user. Write the name alone"],
];

/** Why a word cannot be taken for a user's name, if that is so. */
export function specialMeaningOf(identifier: string): string | undefined {
  return SPECIAL.find(([word]) => word.test(identifier.replace(/^-/, "")))?.[1];
}
