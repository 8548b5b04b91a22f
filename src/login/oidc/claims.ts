import type { OidcOptions } from "../../config/tables/login.js";
import { mergeAttributes } from "../../engine/auth-info.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Proof } from "../contract.js";

type Claims = Readonly<Record<string, unknown>>;

/** What a verified token says, as far as the site has chosen to believe it. Throws `unauthenticated`. */
export function proofOf(claims: Claims, options: OidcOptions): Proof {
  const { user_claim, groups_claim, attribute_claims, grants } = options;
  const user = claimAt(claims, user_claim);
  if (typeof user !== "string" || user === "") throw refusal(`it has no "${user_claim}" claim to name the user`);
  if (user_claim === "email" && String(claims.email_verified ?? true) !== "true") {
    throw refusal("its email address is not verified");
  }
  const valuesOf = (name: string): string[] => {
    // OpenID Connect Core, section 5.6.2. Entra ID does this past 200 groups; to read it as "none" would lift a Deny.
    if (claimAt(claims._claim_names, name) !== undefined) throw refusal(`its "${name}" claim is held elsewhere`);
    const values = [claimAt(claims, name)].flat().filter((value) => value !== undefined && value !== null);
    if (values.some((value) => typeof value === "object")) throw refusal(`its "${name}" claim is not text or a list`);
    const texts = values.map(String);
    return name === "scope" || name === "scp" ? texts.flatMap((text) => text.split(" ")) : texts;
  };
  const granted = grants.filter(({ claim, value }) => valuesOf(claim).includes(String(value)));
  const groups = [...(groups_claim ? valuesOf(groups_claim) : []), ...granted.flatMap((grant) => grant.groups)];
  const copied = Object.entries(attribute_claims).map(([attribute, claim]) => [attribute, valuesOf(claim)] as const);
  const attributes = mergeAttributes(
    Object.fromEntries(copied.filter(([, values]) => values.length > 0)),
    ...granted.map((grant) => grant.attributes),
  );
  return { user, source: "oidc", groups: [...new Set(groups)], attributes, expires: Number(claims.exp) * 1000 };
}

/** A claim by its whole name, which may be a URL, or else by a dotted path such as `realm_access.roles`. */
function claimAt(claims: unknown, name: string): unknown {
  return member(claims, name) ?? name.split(".").reduce(member, claims);
}

function member(holder: unknown, key: string): unknown {
  return typeof holder === "object" && holder && Object.hasOwn(holder, key) ? (holder as Claims)[key] : undefined;
}

function refusal(reason: string): MailrightsError {
  return new MailrightsError("unauthenticated", reason);
}
