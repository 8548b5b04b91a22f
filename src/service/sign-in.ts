import type { AuthInfo } from "../engine/auth-info.js";
import type { Peer, Proof } from "../login/contract.js";
import { ANONYMOUS } from "../mailbox/identifiers.js";
import { PERMISSIONS } from "../policy/contract.js";
import { MailrightsError } from "../runtime/errors.js";
import { type Eventually, eventually } from "../runtime/eventually.js";
import { type Actor, anonymousActor, type Standing, type Target, WHOLE_SITE } from "./authority/actor.js";
import { denied } from "./authority/authority.js";
import { isAllowed } from "./authority/rulebook.js";
import { placeOf } from "./listing.js";
import type { Service } from "./service.js";

export interface SignIn {
  readonly peer: Peer;
  /** The user to act as (SASL's authzid), when that is not who logs in. */
  readonly authzid?: string | undefined;
  readonly trusted?: boolean | undefined;
}

export async function signInWithPassword(
  service: Service,
  user: string,
  password: string,
  how: SignIn,
): Promise<Actor> {
  const proof = await service.logins.password(user, password, how.peer);
  if (!proof) throw failedSignIn(service, user, how.peer);
  return signIn(service, proof, how);
}

/** The SASL mechanisms on offer. Without `secrets`, those that send a password or a token are left out. */
export function saslMechanisms({ logins }: Service, peer: Peer, secrets: boolean): readonly string[] {
  return logins.saslMechanisms(peer, secrets);
}

export interface SaslClient {
  readonly mechanism: string;
  /** The initial response, if the client sent one. */
  readonly first: Buffer | undefined;
  ask(challenge: Buffer): Promise<Buffer>;
}

export async function signInWithSasl(service: Service, client: SaslClient, peer: Peer): Promise<Actor> {
  const exchange = service.logins.startSasl(client.mechanism, peer);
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
  return new MailrightsError("unauthenticated", "Authentication failed");
}

/** It takes no LOGIN permission, but a rule that denies it holds. */
export async function signInAnonymously(service: Service, peer: Peer): Promise<Actor> {
  const { authority, config } = service;
  const actor = anonymousActor(peer);
  const barred = (): boolean => {
    const decision = authority.rulebook.decidePermission(authority.standing(actor), "LOGIN", { domain: "" });
    return !isAllowed(decision) && decision.rule !== undefined;
  };
  if (!config.allowanonymouslogin || (await eventually(barred))) throw failedSignIn(service, ANONYMOUS, peer);
  record(service, ANONYMOUS, peer, { peer_address: peer.address, identities: [], groups: [] });
  return actor;
}

/** Makes the actor for what a login source has vouched for. */
export async function signIn(service: Service, proof: Proof, { peer, authzid, trusted }: SignIn): Promise<Actor> {
  const { authority, identifiers } = service;
  const login = identifiers.user(proof.user);
  if (login === undefined) throw failedSignIn(service, proof.user, peer);
  try {
    const actor = await admit(service, { kind: "user", name: login, login, peer, proof, trusted });
    const acting = authzid ? await actAs(service, actor, authzid) : actor;
    record(service, proof.user, peer, await eventually(() => authInfoOf(authority.standing(acting))));
    return acting;
  } catch (error) {
    record(service, proof.user, peer, undefined);
    throw error;
  }
}

/** KumoMTA's shape for a login, with both identities when one user acts as another. */
export function authInfoOf({ subject, proxy }: Standing): AuthInfo {
  const { info } = subject;
  return proxy ? { ...info, identities: [...info.identities, ...proxy.subject.info.identities] } : info;
}

function admit({ authority }: Service, actor: Actor): Eventually<Actor> {
  return eventually(() => {
    const standing = authority.standing(actor);
    authority.require(standing, "LOGIN", { domain: standing.domain });
    const admitted = { inDirectory: standing.record !== undefined, inPasswordFile: standing.local !== undefined };
    return { ...actor, name: standing.user ?? actor.name, admitted, standing: undefined };
  });
}

async function actAs(service: Service, proxy: Actor, authzid: string): Promise<Actor> {
  const { authority, identifiers } = service;
  const login = identifiers.user(authzid, identifiers.domainOfUser(proxy.name));
  if (login === undefined) throw denied("nobody can log in under that name");
  if (login === proxy.login || login === proxy.name) return proxy;
  const user: Actor = { kind: "user", name: login, login, peer: proxy.peer, proof: { source: "authzid" } };
  await eventually(() => {
    const asking = authority.standing(proxy);
    authority.require(asking, "PROXY", { domain: identifiers.domainOfUser(login) });
    const taken = authority.standing(user);
    // The directory may know the name as that of someone in another domain.
    authority.require(asking, "PROXY", { domain: taken.domain });
    const exceeds = targetsOfInterest(service, taken).some((target) =>
      PERMISSIONS.some(
        (each) =>
          each !== "LOGIN" && authority.permits(taken, each, target) && !authority.permits(asking, each, target),
      ),
    );
    if (exceeds) throw denied("that user has a permission that you lack");
  });
  const taken = await admit(service, user);
  if ((await service.logins.accountOf(taken.name, proxy.peer)) === undefined) throw denied("that user cannot log in");
  return { ...taken, proxy };
}

/** Every place at which the policy or an actor's limits can make a permission begin. */
export function targetsOfInterest(service: Service, { domain, limits }: Standing): Target[] {
  const places = [...service.authority.rulebook.policy.defined.keys()]
    .filter((resource) => resource.startsWith("service/"))
    .map((resource) => placeOf(service, resource));
  const domains = [domain, ...(limits?.domains ?? [])];
  return [
    WHOLE_SITE,
    ...domains.map((each) => ({ domain: each })),
    ...(limits?.subtrees ?? []),
    ...places.flatMap(({ domain, path }) =>
      (domain === undefined ? domains : [domain]).map((domain) => ({ domain, path })),
    ),
  ];
}

/** An admin of a whole domain, or of the site, sees mailboxes under their full names. */
export function isAdministrator({ authority }: Service, actor: Actor): Eventually<boolean> {
  return eventually(() => {
    const standing = authority.standing(actor);
    const domains = [standing.domain, ...(standing.limits?.domains ?? [])];
    return domains.some((domain) => authority.permits(standing, "MAILBOX_ADMIN", { domain }));
  });
}

function record({ accounting, log }: Service, user: string, peer: Peer, authInfo: AuthInfo | undefined): void {
  const identity = user.slice(0, 256);
  if (!authInfo) log.info({ user: identity, address: peer.address, protocol: peer.protocol }, "login failed");
  accounting.authentication({
    attempted: { identity, context: peer.protocol },
    success: authInfo !== undefined,
    authInfo: authInfo ?? { peer_address: peer.address, identities: [], groups: [] },
  });
}
