import { ROLE_LIMITS } from "../../config/role-limits.js";
import type { OidcOptions } from "../../config/tables/login.js";
import { mergeAttributes } from "../../engine/auth-info.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Proof } from "../contract.js";

export type Claims = Readonly<Record<string, unknown>>;

/** What a verified token says, as far as the site has chosen to believe it. Throws `unauthenticated`. */
export function proofOf(claims: Claims, options: OidcOptions): Proof {
  const { attribute_claims, grants, required_claims, omits_empty_claims } = options;
  const user = userOf(claims, options);
  for (const [name, wanted] of Object.entries(required_claims)) {
    const values = valuesOf(claims, name);
    if (![wanted].flat().some((value) => values.includes(String(value)))) {
      throw refusal(`its "${name}" claim is not what oidc.required_claims asks`);
    }
  }
  const granted = grants.filter(({ claim, value }) => valuesOf(claims, claim).includes(String(value)));
  const copied = Object.entries(attribute_claims).map(([attribute, claim]) => {
    const values = valuesOf(claims, claim);
    // A limit that has gone missing must not leave its role the whole site. "" names no part of it.
    const isLost =
      ROLE_LIMITS.includes(attribute) && values.length === 0 && !(omits_empty_claims && !has(claims, claim));
    return [attribute, isLost ? [""] : values] as const;
  });
  const attributes = mergeAttributes(
    Object.fromEntries(copied.filter(([, values]) => values.length > 0)),
    ...granted.map((grant) => grant.attributes),
  );
  const { groups, possibleGroups } = groupsOf(claims, options);
  const all = [...new Set([...groups, ...granted.flatMap((grant) => grant.groups)])];
  return { user, source: "oidc", groups: all, possibleGroups, attributes, expires: Number(claims.exp) * 1000 };
}

/** Whether a claim that the site's mapping reads is not among these. */
export function lacksClaims(claims: Claims, options: OidcOptions): boolean {
  const { user_claim, groups_claim, attribute_claims, grants, required_claims } = options;
  const names = [user_claim, groups_claim, ...Object.values(attribute_claims), ...Object.keys(required_claims)];
  const lacks = (name: string | undefined): boolean => name !== undefined && !has(claims, name);
  const isUnproven = needsVerifiedEmail(options) && VERIFYING.every(lacks);
  return isUnproven || names.some(lacks) || grants.some(({ claim }) => lacks(claim));
}

/** OpenID Connect's claim, and Entra ID's. */
const VERIFYING = ["email_verified", "xms_edov"];

function needsVerifiedEmail({ user_claim, allow_unverified_email }: OidcOptions): boolean {
  return user_claim === "email" && !allow_unverified_email;
}

function userOf(claims: Claims, options: OidcOptions): string {
  const user = claimAt(claims, options.user_claim);
  if (typeof user !== "string" || user === "")
    throw refusal(`it has no "${options.user_claim}" claim to name the user`);
  if (!needsVerifiedEmail(options)) return user;
  const said = VERIFYING.flatMap((name) => (has(claims, name) ? String(claims[name]) : []));
  if (said.length > 0 && said.every((each) => /^(true|1)$/i.test(each))) return user;
  throw refusal("it does not say that its email address is verified. See oidc.allow_unverified_email");
}

/**
 * Keycloak writes a group as its path. A member of /staff/berlin is in staff and staff/berlin. Whether they are in the
 * site's "berlin" is left open, since another group can have that last name too.
 */
function groupsOf(
  claims: Claims,
  { groups_claim, omits_empty_claims }: OidcOptions,
): Pick<Proof, "possibleGroups"> & { groups: string[] } {
  if (groups_claim === undefined) return { groups: [], possibleGroups: undefined };
  // Entra ID can put groups in `roles`, and says in the same way that there were too many.
  if (hasUnlistedGroups(claims)) throw refusal("its groups are held elsewhere");
  const written = valuesOf(claims, groups_claim);
  // A client chooses its own scopes, and so can have the claim left out.
  if (!has(claims, groups_claim)) return { groups: [], possibleGroups: omits_empty_claims ? undefined : "any" };
  const paths = written.filter((group) => group.startsWith("/")).map((path) => path.slice(1).split(/(?<!~)\//));
  const ancestors = paths.flatMap((levels) => levels.map((_, depth) => levels.slice(0, depth + 1).join("/")));
  const possible = paths.flatMap((levels) => levels.slice(1));
  return {
    groups: [...written, ...ancestors.flatMap((path) => [path, `/${path}`])],
    possibleGroups: possible.length > 0 ? possible : undefined,
  };
}

function valuesOf(claims: Claims, name: string): string[] {
  // OpenID Connect Core, section 5.6.2. Entra ID does this past 200 groups, or else says `hasgroups`.
  const isElsewhere = has(claims._claim_names, name) || (name === "groups" && hasUnlistedGroups(claims));
  if (isElsewhere) throw refusal(`its "${name}" claim is held elsewhere`);
  const values = [claimAt(claims, name)].flat().filter((value) => value !== undefined && value !== null);
  if (values.some((value) => typeof value === "object")) throw refusal(`its "${name}" claim is not text or a list`);
  const texts = values.map(String);
  return name === "scope" || name === "scp" ? texts.flatMap((text) => text.split(" ")) : texts;
}

function hasUnlistedGroups(claims: Claims): boolean {
  return has(claims._claim_names, "groups") || String(claims.hasgroups ?? false) !== "false";
}

function has(claims: unknown, name: string): boolean {
  return (claimAt(claims, name) ?? undefined) !== undefined;
}

/** A claim by its whole name, which may be a URL, or else by a dotted path such as `realm_access.roles`. */
function claimAt(claims: unknown, name: string): unknown {
  return member(claims, name) ?? name.split(".").reduce(member, claims);
}

function member(holder: unknown, key: string): unknown {
  return typeof holder === "object" && holder && Object.hasOwn(holder, key) ? (holder as Claims)[key] : undefined;
}

export function refusal(reason: string): MailrightsError {
  return new MailrightsError("unauthenticated", reason);
}
