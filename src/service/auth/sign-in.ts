import type { AuthInfo } from "../../engine/auth-info.js";
import type { Peer, Proof } from "../../login/index.js";
import { ANONYMOUS, type Identifier } from "../../mailbox/identifier.js";
import { PERMISSIONS } from "../../mailbox/permissions.js";
import { denied, hasCode, MailrightsError } from "../../runtime/errors.js";
import { type Eventually, now } from "../../runtime/eventually.js";
import {
  type Access,
  type Actor,
  type AuthState,
  admissionOf,
  anonymousActor,
  internalsOf,
  isAllowed,
  read,
  type Service,
  type Target,
} from "../access/index.js";

export interface SignIn {
  readonly peer: Peer;
  /** The user to act as (SASL's authzid), when that is not who logs in. */
  readonly authzid?: string | undefined;
  readonly trusted?: boolean | undefined;
  readonly isValid?: Actor["isValid"];
}

export async function signInWithPassword(
  service: Service,
  user: string,
  password: string,
  how: SignIn,
): Promise<Actor> {
  const proof = await internalsOf(service).logins.password(user, password, how.peer);
  if (!proof) throw failedSignIn(service, user, how.peer);
  return signIn(service, proof, how);
}

/** The SASL mechanisms on offer. Without `secrets`, those that send a password or a token are left out. */
export function saslMechanisms(service: Service, peer: Peer, secrets: boolean): readonly string[] {
  return internalsOf(service).logins.saslMechanisms(peer, secrets);
}

export interface SaslClient {
  readonly mechanism: string;
  /** The initial response, if the client sent one. */
  readonly first: Buffer | undefined;
  ask(challenge: Buffer): Promise<Buffer>;
}

export async function signInWithSasl(service: Service, client: SaslClient, peer: Peer): Promise<Actor> {
  const exchange = internalsOf(service).logins.startSasl(client.mechanism, peer);
  try {
    let step = await exchange.step(client.first ?? (await client.ask(exchange.opening ?? Buffer.alloc(0))));
    while (step.kind === "challenge") step = await exchange.step(await client.ask(step.data));
    if (step.kind === "failed") throw failedSignIn(service, step.user, peer);
    if (step.kind === "anonymous") return signInAnonymously(service, peer);
    if (step.data) await client.ask(step.data);
    return await signIn(service, step.proof, { peer, authzid: step.authzid });
  } finally {
    exchange.dispose?.();
  }
}

/** Records a failure, and gives the one error that all of them share. */
export function failedSignIn(service: Service, user: string | undefined, peer: Peer): MailrightsError {
  record(service, user ?? "", peer, undefined);
  return authenticationFailed();
}

function authenticationFailed(): MailrightsError {
  return new MailrightsError("unauthenticated", "Authentication failed");
}

/** It takes no LOGIN permission, but a rule that denies it holds. */
export async function signInAnonymously(service: Service, peer: Peer): Promise<Actor> {
  const actor = anonymousActor(peer);
  const isBarred = (access: Access): boolean => {
    const decision = access.decidePermission("LOGIN", { domain: "" });
    return !isAllowed(decision) && decision.rule !== undefined;
  };
  if (!service.config.allowanonymouslogin || (await read(service, actor, isBarred)))
    throw failedSignIn(service, ANONYMOUS, peer);
  return recorded(service, ANONYMOUS, peer, () => actor);
}

/** Makes the actor for what a login source has vouched for. */
export async function signIn(
  service: Service,
  proof: Proof,
  { peer, authzid, trusted, isValid }: SignIn,
): Promise<Actor> {
  const spelt = service.identifiers.user(proof.user);
  if (spelt === undefined) throw failedSignIn(service, proof.user, peer);
  return recorded(service, proof.user, peer, async () => {
    const login = await loginOf(service, proof, spelt);
    const actor = await admitted(service, { kind: "user", name: login, login, peer, proof, trusted, isValid });
    return authzid ? actAs(service, actor, authzid) : actor;
  });
}

/** The name under which the directory knows whom a source has vouched for. */
async function loginOf(service: Service, { principal, entryId }: Proof, spelt: Identifier): Promise<Identifier> {
  const { identifiers, mechanism } = internalsOf(service);
  if (!mechanism.catalogue) return spelt;
  if (entryId !== undefined) {
    // The entry that has just taken the password is newer than the cache.
    const cached = await mechanism.user(spelt);
    if (!cached || (cached.id !== undefined && (cached.id !== entryId || cached.shutOut))) mechanism.flush?.(spelt);
  }
  if (principal === undefined) return spelt;
  const login = identifiers.user((await mechanism.catalogue.userOfPrincipal(principal, spelt)) ?? "");
  if (login !== undefined) return login;
  service.log.info({ user: principal, reason: "the principal is no one user of the directory" }, "login refused");
  throw authenticationFailed();
}

/** A name that the directory lacks could be a second name of someone who is barred, or a disabled account's. */
function requireAccount({ service, state, actor }: Access): void {
  const { bar, record, local, user } = state;
  const isStranger = user !== undefined && service.mechanism.catalogue && !record && !local;
  if (!bar && (!isStranger || actor.proof?.source === "plugin")) return;
  // If the site no longer has the name anywhere, it is about to be let go.
  if (bar?.kind === "replaced") now(service.site.bindings.learning);
  if (bar?.kind === "replaced" || bar?.kind === "leaver") throw denied(bar.reason.replace(/\.$/, ""));
  service.log.info({ user, reason: bar?.reason ?? "the directory has no such user" }, "login refused");
  throw authenticationFailed();
}

/** KumoMTA's shape for a login, with both identities when one user acts as another. */
export function authInfoOf({ subject, proxy }: AuthState): AuthInfo {
  const { info } = subject;
  return proxy ? { ...info, identities: [...info.identities, ...proxy.subject.info.identities] } : info;
}

/** The actor once it has been let in, which takes LOGIN. */
export function admitted(service: Service, actor: Actor): Eventually<Actor> {
  return read(service, actor, (access) => {
    requireAccount(access);
    access.require("LOGIN", { domain: access.domain });
    return { ...actor, name: access.user ?? actor.name, admitted: admissionOf(access), state: undefined };
  });
}

async function actAs(service: Service, proxy: Actor, authzid: string): Promise<Actor> {
  const { identifiers, logins } = internalsOf(service);
  const login = identifiers.user(authzid, identifiers.domainOfUser(proxy.name));
  if (login === undefined) throw denied("nobody can log in under that name");
  if (login === proxy.login || login === proxy.name) return proxy;
  const user: Actor = { kind: "user", name: login, login, peer: proxy.peer, proof: { source: "authzid" } };
  await read(service, proxy, (access) => {
    access.require("PROXY", login);
    const taken = access.as(user);
    // The directory may know the name as that of someone in another domain.
    access.requireEach("PROXY", [{ domain: taken.domain }]);
    const exceeds = (scope: Target): boolean =>
      PERMISSIONS.some((each) => each !== "LOGIN" && taken.can(each, scope) && !access.can(each, scope));
    if (taken.scopes().some(exceeds)) throw denied("that user has a permission that you lack");
  });
  const taken = await admitted(service, user);
  if ((await logins.accountOf(taken.name, proxy.peer)) === undefined) throw denied("that user cannot log in");
  return { ...taken, proxy };
}

/** Records how an attempt to log in as `user` ends. */
export async function recorded(
  service: Service,
  user: string,
  peer: Peer,
  attempt: () => Eventually<Actor>,
): Promise<Actor> {
  let authInfo: AuthInfo | undefined;
  try {
    const actor = await attempt();
    authInfo = await read(service, actor, ({ state }) => authInfoOf(state));
    return actor;
  } catch (error) {
    if (hasCode(error, "denied"))
      service.log.info({ user: user.slice(0, 256), reason: error.message }, "login refused");
    // A login that ends as it begins must not show that its password was right.
    throw hasCode(error, "unauthenticated") ? authenticationFailed() : error;
  } finally {
    record(service, user, peer, authInfo);
  }
}

function record(service: Service, user: string, peer: Peer, authInfo: AuthInfo | undefined): void {
  const { accounting, log } = internalsOf(service);
  const identity = user.slice(0, 256);
  const see = "docs/troubleshooting.md#someone-cannot-log-in";
  if (!authInfo) log.info({ user: identity, address: peer.address, protocol: peer.protocol, see }, "login failed");
  accounting.authentication({
    attempted: { identity, context: peer.protocol },
    success: authInfo !== undefined,
    authInfo: authInfo ?? { peer_address: peer.address, identities: [], groups: [] },
  });
}
