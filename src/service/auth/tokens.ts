// Tokens for programs. Each is a `token` row in the scope "api", under its name.
import type { Attributes } from "../../engine/auth-info.js";
import { identitiesIn } from "../../engine/criteria.js";
import { denied, invalid, MailrightsError } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import { suggestNearest } from "../../runtime/nearest.js";
import { compareText } from "../../runtime/pace.js";
import {
  type Access,
  type Actor,
  change,
  internalsOf,
  type Outcome,
  read,
  type Service,
  WHOLE_SITE,
} from "../access/index.js";
import { type Bearer, hashOf, isStillAdmitted, newSecret, sameHash } from "./bearer.js";
import { admitted, failedSignIn, recorded, type SignIn } from "./sign-in.js";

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
    throw invalid(`${JSON.stringify(name)} ${why}. Use up to 64 of a-z, 0-9, ".", "_" and "-".`);
  }
  const secret = newSecret();
  const stored: Stored = {
    ...(await read(service, actor, (access) => spellTerms(access, terms))),
    created: Date.now(),
    hash: hashOf(secret),
  };
  await change(service, actor, { action: "token add" }, ({ draft }) => {
    const row = { kind: "token", scope: SCOPE, key: name } as const;
    if (draft.read(row) !== null)
      throw new MailrightsError("exists", `There is a token named ${name}. Revoke it first.`);
    draft.write(row, JSON.stringify(stored));
  });
  return `mrt_${name}_${secret}`;
}

function spellTerms({ policy, service: { config, identifiers, names } }: Access, terms: TokenTerms): TokenTerms {
  if (terms.domains.length > 0 && terms.subtrees.length > 0) {
    const mend = `For a subtree of a domain, write --subtree ${terms.subtrees[0]?.split("@")[0]}@${terms.domains[0]}.`;
    throw invalid(`A token is limited to domains or to subtrees, not to both. ${mend}`);
  }

  const named = [...policy.defined.values()].flat().flatMap(({ criteria }) => identitiesIn(criteria));
  const roles = [...new Set(named.flatMap((each) => ("Attribute" in each && each.Attribute.role) || []))];
  const unknown = terms.roles.find((role) => !roles.includes(role));
  // A plugin may know roles of its own.
  if (unknown !== undefined && !policy.dynamic && !named.some((each) => "Predicate" in each)) {
    const mend = suggestNearest(unknown, roles) || ` Its roles are: ${roles.join(", ")}.`;
    throw invalid(`The policy has no role ${JSON.stringify(unknown)}.${mend}`);
  }
  const domains = terms.domains.map((written) => {
    const domain = identifiers.domain(written);
    if (domain === "" || (domain && config.virtdomains)) return domain || config.defaultdomain;
    const why = domain ? "without virtdomains the site has no such domain" : "it is not a domain";
    throw invalid(`A token cannot be limited to ${JSON.stringify(written)}: ${why}.`);
  });
  return { ...terms, domains, subtrees: terms.subtrees.map((subtree) => names.parse(subtree).name) };
}

export function listTokens(service: Service, actor: Actor): Eventually<Token[]> {
  return read(service, actor, (access) => {
    access.require("AUDIT_READ", WHOLE_SITE);
    const rows = [...access.service.site.rows("token", SCOPE)].sort(([one], [other]) => compareText(one, other));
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
  const { replica, site } = internalsOf(service);
  await replica.current();
  const rowNow = (): string | undefined => site.rows("token", SCOPE).get(name);
  const row = rowNow();
  const stored: Stored | undefined = row && JSON.parse(row);
  const lives = (): boolean => rowNow() === row && (stored?.expires === null || Date.now() < (stored?.expires ?? 0));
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
  isValid: () => boolean,
): Promise<Bearer> {
  const token: Actor = {
    kind: "token",
    name: `token:${name}`,
    peer,
    trusted,
    isValid,
    proof: { source: "token", attributes },
  };
  const actor = await recorded(service, token.name, peer, () => admitted(service, token));
  return { actor, holds: () => isStillAdmitted(service, actor) };
}
