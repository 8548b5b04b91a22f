// Tokens for programs. Each is a `token` row in the scope "api", under its name.
import type { Attributes, AuthInfo } from "../../engine/auth-info.js";
import { identitiesIn } from "../../engine/criteria.js";
import { MailrightsError } from "../../runtime/errors.js";
import { type Eventually, eventually } from "../../runtime/eventually.js";
import { suggestNearest } from "../../runtime/nearest.js";
import { compareText } from "../../runtime/pace.js";
import { type Actor, WHOLE_SITE } from "../authority/actor.js";
import { denied } from "../authority/authority.js";
import { change, type Outcome } from "../change.js";
import type { Service } from "../service.js";
import { failedSignIn, type SignIn } from "../sign-in.js";
import { type Bearer, hashOf, newSecret, sameHash, stillAdmitted } from "./bearer.js";

const SCOPE = "api";
const NAME = /^[a-z0-9][a-z0-9._-]{0,63}$/;
const TOKEN = /^mrt_([a-z0-9._-]{1,64})_([0-9a-f]+)$/;
/** The name of the token in the config. */
const ADMIN_TOKEN = "admin_token";

export interface TokenTerms {
  readonly roles: readonly string[];
  /** With either of these, the roles hold only there. */
  readonly domains: readonly string[];
  readonly subtrees: readonly string[];
  /** Milliseconds since the epoch. */
  readonly expires: number | null;
}

export interface Token extends TokenTerms {
  readonly name: string;
  readonly created: number;
}

type Stored = Omit<Token, "name"> & { readonly hash: string };

/** Resolves to the token, which is never shown again. Only the system makes one: a token could outlive its maker's role. */
export async function addToken(service: Service, actor: Actor, name: string, terms: TokenTerms): Promise<string> {
  requireSystem(actor);
  if (!NAME.test(name) || name === ADMIN_TOKEN) {
    const why = name === ADMIN_TOKEN ? "is kept for the config's token" : "cannot name a token";
    throw new MailrightsError("invalid", `${JSON.stringify(name)} ${why}. Use up to 64 of a-z, 0-9, ".", "_" and "-".`);
  }
  const secret = newSecret();
  const stored: Stored = { ...spellTerms(service, terms), created: Date.now(), hash: hashOf(secret) };
  await change(service, actor, { action: "token add" }, ({ draft }) => {
    const row = { kind: "token", scope: SCOPE, key: name } as const;
    if (draft.read(row) !== null)
      throw new MailrightsError("exists", `There is a token named ${name}. Revoke it first.`);
    draft.write(row, JSON.stringify(stored));
  });
  return `mrt_${name}_${secret}`;
}

function spellTerms({ authority, config, identifiers, names }: Service, terms: TokenTerms): TokenTerms {
  if (terms.domains.length > 0 && terms.subtrees.length > 0) {
    const mend = `For a subtree of a domain, write --subtree ${terms.subtrees[0]?.split("@")[0]}@${terms.domains[0]}.`;
    throw new MailrightsError("invalid", `A token is limited to domains or to subtrees, not to both. ${mend}`);
  }
  const { policy } = authority.rulebook;
  const named = [...policy.defined.values()].flat().flatMap(({ criteria }) => identitiesIn(criteria));
  const roles = [...new Set(named.flatMap((each) => ("Attribute" in each && each.Attribute.role) || []))];
  const unknown = terms.roles.find((role) => !roles.includes(role));
  // A plugin may know roles of its own.
  if (unknown !== undefined && !policy.dynamic && !named.some((each) => "Predicate" in each)) {
    const mend = suggestNearest(unknown, roles) || ` Its roles are: ${roles.join(", ")}.`;
    throw new MailrightsError("invalid", `The policy has no role ${JSON.stringify(unknown)}.${mend}`);
  }
  const domains = terms.domains.map((written) => {
    const domain = identifiers.domain(written);
    if (domain === "" || (domain && config.virtdomains)) return domain || config.defaultdomain;
    const why = domain ? "without virtdomains the site has no such domain" : "it is not a domain";
    throw new MailrightsError("invalid", `A token cannot be limited to ${JSON.stringify(written)}: ${why}.`);
  });
  return { ...terms, domains, subtrees: terms.subtrees.map((subtree) => names.parse(subtree).name) };
}

export function listTokens({ authority, site }: Service, actor: Actor): Eventually<Token[]> {
  return eventually(() => {
    authority.require(authority.standing(actor), "AUDIT_READ", WHOLE_SITE);
    const rows = [...site.rows("token", SCOPE)].sort(([one], [other]) => compareText(one, other));
    return rows.map(([name, row]) => {
      const { roles, domains, subtrees, created, expires }: Stored = JSON.parse(row);
      return { name, roles, domains, subtrees, created, expires };
    });
  });
}

export async function revokeToken(service: Service, actor: Actor, name: string): Promise<Outcome> {
  requireSystem(actor);
  return change(service, actor, { action: "token revoke" }, ({ draft }) => {
    const row = { kind: "token", scope: SCOPE, key: name } as const;
    if (draft.read(row) === null) {
      throw new MailrightsError(
        "nonexistent",
        `There is no token ${JSON.stringify(name)}. See "mailrights token list".`,
      );
    }
    draft.write(row, null);
  });
}

function requireSystem(actor: Actor): void {
  if (actor.kind !== "system") throw denied("tokens are managed on the command line");
}

/** Undefined if the text is neither the config's token nor shaped like a stored one. */
export async function signInWithToken(service: Service, text: string, how: SignIn): Promise<Bearer | undefined> {
  const adminToken = service.config.http?.admin_token;
  if (adminToken && sameHash(hashOf(text), hashOf(adminToken))) {
    return admit(service, ADMIN_TOKEN, { role: ["admin"] }, how, () => true);
  }
  const [, name, secret] = TOKEN.exec(text) ?? [];
  if (!name || !secret) return undefined;
  const read = (): string | undefined => service.site.rows("token", SCOPE).get(name);
  const row = await eventually(() => {
    service.replica.requireCurrent();
    return read();
  });
  const stored: Stored | undefined = row && JSON.parse(row);
  const lives = (): boolean => read() === row && (stored?.expires === null || Date.now() < (stored?.expires ?? 0));
  if (!stored || !sameHash(hashOf(secret), stored.hash) || !lives())
    throw failedSignIn(service, `token:${name}`, how.peer);
  const attributes = { role: stored.roles, role_domain: stored.domains, role_subtree: stored.subtrees };
  return admit(
    service,
    name,
    Object.fromEntries(Object.entries(attributes).filter(([, values]) => values.length > 0)),
    how,
    lives,
  );
}

async function admit(
  service: Service,
  name: string,
  attributes: Attributes,
  { peer, trusted }: SignIn,
  lives: () => boolean,
): Promise<Bearer> {
  const { authority, accounting } = service;
  const actor: Actor = { kind: "token", name: `token:${name}`, peer, trusted, proof: { source: "token", attributes } };
  let authInfo: AuthInfo;
  try {
    authInfo = await eventually(() => {
      const standing = authority.standing(actor);
      authority.require(standing, "LOGIN", { domain: standing.domain });
      return standing.subject.info;
    });
  } catch (error) {
    failedSignIn(service, actor.name, peer);
    throw error;
  }
  accounting.authentication({ attempted: { identity: actor.name, context: peer.protocol }, success: true, authInfo });
  return { actor, holds: () => stillAdmitted(service, actor, lives) };
}
