// The people whom a caller asks about. They need not have a login here.

import type { UserRecord } from "../../../mechs/index.js";
import { parseAddress } from "../../engine/address.js";
import type { Peer } from "../../login/index.js";
import { groupName, isGroup, isUser } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, asSpelt, type Identifier } from "../../mailbox/identifier.js";
import type { Naming } from "../../mailbox/naming.js";
import type { Identifiers } from "../../mailbox/spelling.js";
import { Cache } from "../../runtime/cache.js";
import { invalid } from "../../runtime/errors.js";
import { now } from "../../runtime/eventually.js";
import { copyOf } from "../../runtime/memory.js";
import type { Access } from "./access.js";
import { type Actor, anonymousActor } from "./actor.js";
import { type Target, WHOLE_SITE } from "./target.js";

export interface Person {
  /** As the caller wrote it. Undefined, or `anonymous`, is the anonymous user. */
  readonly user: string | undefined;
  /** Where they connect from, if that is known. It is never the address of whoever asks. */
  readonly ip?: string | undefined;
}

/**
 * The subject of a question. Anyone may ask about themselves; about another it takes RIGHTS_QUERY on the target. That is
 * a name, not a mailbox, so that a refusal does not show whether the mailbox exists.
 */
export function subjectOf(access: Access, person: Person, target: Target = WHOLE_SITE): Access {
  const actor = actorFor(access.service, person, access.domain);
  if (!isSelf(access, actor)) {
    access.require("RIGHTS_QUERY", target);
    return access.as(actor);
  }
  // What came with their own login counts for them.
  const { proof, proxy, login } = access.actor;
  const plain = !proxy && !proof?.groups && !proof?.attributes && !proof?.aliases && login === actor.login;
  return access.as(plain ? actor : { ...access.actor, peer: actor.peer, trusted: false, state: undefined });
}

function isSelf({ user, actor }: Access, subject: Actor): boolean {
  return user !== undefined && (subject.login === user || subject.login === actor.login);
}

/**
 * A holder of rights: a user, `anonymous`, `anyone` for whoever is named nowhere, or `group:NAME` for a member of it who
 * cannot be listed. The last two are played by a user of `domain` under a name that nobody has.
 */
export function holderAs(access: Access, holder: Identifier, domain = "", ip?: string): Access {
  const { mechanism, identifiers } = access.service;
  if (isUser(holder) && mechanism.catalogue) {
    now(mechanism.catalogue.anticipate("user", holder, access.signal));
    // A report may go through a whole directory, whose people would then stay in memory.
    return access.as(newActor(identifiers, holder, ip, ""));
  }
  if (holder === ANONYMOUS || isUser(holder)) return access.as(actorFor(access.service, { user: holder, ip }));
  return imagined(access, strangerIn(domain), isGroup(holder) ? [groupName(holder)] : [], ip);
}

export function strangerIn(domain: string): Identifier {
  return domain === "" ? ANYONE : asSpelt(`${ANYONE}@${domain}`);
}

/** A user who is in just these groups. The directory is not asked. */
export function imagined(access: Access, name: Identifier, groups: readonly string[], ip?: string): Access {
  const actor: Actor = { kind: "user", name, login: name, peer: peerAt(ip) };
  return access.as(actor, access.service.authStates.build(actor, { name, groups }));
}

/** The same person at another address, or in other groups. */
export function supposing(subject: Access, { address, record }: { address?: string; record?: UserRecord }): Access {
  const { state } = subject;
  const actor = address === undefined ? state.actor : { ...state.actor, peer: { ...state.actor.peer, address } };
  return subject.as(actor, subject.service.authStates.build(actor, record ?? state.record, state.local, state.proxy));
}

/** Roughly what an actor and its state take beside its names. */
const ACTOR_BYTES = 1500;
const cachedActors = new WeakMap<Identifiers, Cache<string, Actor>>();

/** The actor that stands for a person. A bare name means a user of `home`. */
export function actorFor({ identifiers }: Naming, { user = ANONYMOUS, ip }: Person, home = ""): Actor {
  if (user.includes("\n")) return newActor(identifiers, user, ip, home);
  let actors = cachedActors.get(identifiers);
  if (!actors) {
    actors = new Cache();
    cachedActors.set(identifiers, actors);
  }
  const key = ip === undefined ? (home === "" ? user : `${user}\n${home}`) : `${user}\n${home}\n${ip}`;
  return (
    actors.get(key) ??
    actors.set(copyOf(key), newActor(identifiers, copyOf(user), ip, home), ACTOR_BYTES + 4 * key.length)
  );
}

function newActor(identifiers: Identifiers, user: string, ip: string | undefined, home: string): Actor {
  const peer = peerAt(ip);
  if (user.toLowerCase() === ANONYMOUS) return anonymousActor(peer);
  const login = identifiers.user(user, home);
  if (login !== undefined) return { kind: "user", name: login, login, peer, proof: { source: "question" } };
  throw invalid(`${JSON.stringify(user.slice(0, 200))} is not a name that a user can have.`);
}

function peerAt(ip: string | undefined): Peer {
  return { address: ip === undefined ? undefined : parseAddress(ip).toString(), protocol: "library" };
}
