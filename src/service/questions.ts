import { parseAddress } from "../engine/address.js";
import type { Peer } from "../login/contract.js";
import { ANONYMOUS } from "../mailbox/identifiers.js";
import type { Rights } from "../mailbox/rights.js";
import type { Mailbox } from "../mailbox/tree.js";
import { MailrightsError } from "../runtime/errors.js";
import { type Eventually, eventually } from "../runtime/eventually.js";
import { type Actor, anonymousActor, type Standing, type Target } from "./authority/actor.js";
import type { Service } from "./service.js";

/** Whom a question is about. They need not have a login here. */
export interface Person {
  /** Undefined, or `anonymous`, is the anonymous user. */
  readonly user: string | undefined;
  /** Where they connect from, if that is known. It is never the address of whoever asks. */
  readonly ip?: string | undefined;
}

/** Whether someone holds all of `needed`. A mailbox that does not exist is denied. */
export function check(
  service: Service,
  asker: Actor,
  person: Person,
  name: string,
  needed: Rights,
): Eventually<boolean> {
  return eventually(() => {
    const { authority, site } = service;
    const asking = authority.standing(asker);
    const mailbox = site.mailboxes.find(name);
    const subject = subjectFor(service, asking, person, targetFor(service, mailbox, name));
    return mailbox !== undefined && authority.holds(subject, mailbox, needed, asker);
  });
}

/** Someone's effective rights. They have none on a mailbox that does not exist. */
export function rightsOf(service: Service, asker: Actor, person: Person, name: string): Eventually<Rights> {
  return eventually(() => {
    const { authority, site } = service;
    const asking = authority.standing(asker);
    const mailbox = site.mailboxes.find(name);
    const subject = subjectFor(service, asking, person, targetFor(service, mailbox, name));
    return mailbox ? authority.rights(subject, mailbox) : 0;
  });
}

/** A permission is checked on the name, so that a refusal does not show whether the mailbox exists. */
export function targetFor({ names }: Service, mailbox: Mailbox | undefined, name: string): Target {
  return mailbox ?? names.tryParse(name) ?? { domain: undefined };
}

/** The subject of a question. Anyone may ask about themselves; about another it takes RIGHTS_QUERY on the target. */
export function subjectFor(service: Service, asking: Standing, person: Person, target: Target): Standing {
  const { authority } = service;
  const actor = actorFor(service, person, asking.domain);
  if (!isSelf(asking, actor)) {
    authority.require(asking, "RIGHTS_QUERY", target);
    return authority.standings.of(actor);
  }
  // What came with their own login counts for them.
  const { proof, proxy, login } = asking.actor;
  const plain = !proxy && !proof?.groups && !proof?.attributes && !proof?.aliases && login === actor.login;
  return authority.standings.of(
    plain ? actor : { ...asking.actor, peer: actor.peer, trusted: false, standing: undefined },
  );
}

export function isSelf({ user, actor }: Standing, subject: Actor): boolean {
  return user !== undefined && (subject.login === user || subject.login === actor.login);
}

const MOST_CACHED = 50_000;
const cachedActors = new WeakMap<Service, Map<string, Actor>>();

/** The actor that stands for a person in a question. A bare name means a user of `home`. It checks no permission. */
export function actorFor(service: Service, { user = ANONYMOUS, ip }: Person, home = ""): Actor {
  let actors = cachedActors.get(service);
  if (!actors || actors.size >= MOST_CACHED) {
    actors = new Map();
    cachedActors.set(service, actors);
  }
  if (user.includes("\n")) return newActor(service, user, ip, home);
  const key = ip === undefined ? (home === "" ? user : `${user}\n${home}`) : `${user}\n${home}\n${ip}`;
  let actor = actors.get(key);
  if (!actor) {
    actor = newActor(service, user, ip, home);
    actors.set(key, actor);
  }
  return actor;
}

function newActor({ identifiers }: Service, user: string, ip: string | undefined, home: string): Actor {
  const peer: Peer = { address: ip === undefined ? undefined : parseAddress(ip).toString(), protocol: "library" };
  if (user.toLowerCase() === ANONYMOUS) return anonymousActor(peer);
  const login = identifiers.user(user, home);
  if (login === undefined) {
    throw new MailrightsError("invalid", `${JSON.stringify(user.slice(0, 200))} is not a name that a user can have.`);
  }
  return { kind: "user", name: login, login, peer, proof: { source: "question" } };
}
