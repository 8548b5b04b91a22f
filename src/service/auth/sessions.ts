// Short-lived tokens for people.
import { randomBytes } from "node:crypto";
import { asSpelt } from "../../mailbox/identifier.js";
import { denied, messageOf } from "../../runtime/errors.js";
import { type Actor, change, internalsOf, type Outcome, type Service } from "../access/index.js";
import { stateOfAccount } from "./account.js";
import { type Bearer, hashOf, isStillAdmitted, newSecret, SECRET_BYTES, sameHash } from "./bearer.js";
import { firstLoginHolds } from "./open-sessions.js";
import { type Key, rowOf, SESSIONS, type Session, sessionOf } from "./session-rows.js";
import { failedSignIn, type SignIn, signIn } from "./sign-in.js";

/** The id, the secret, and a revision at which the store had the secret's hash. */
const TOKEN = /^mrs_([0-9a-f]{16})_([0-9a-f]+)_(\d{1,15})$/;
export const MOST_PER_USER = 20;
const MOST_SESSIONS = 10_000;

/** In milliseconds. */
export interface SessionTimes {
  /** The life of each token. */
  readonly session_time: number;
  /** The life of the session, however often its token is renewed. */
  readonly max_session_time: number;
  readonly revision_timeout: number;
}

export interface Started {
  readonly token: string;
  /** When the token runs out, unless it is renewed. */
  readonly expires: number;
  /** When the session runs out, whatever is done. */
  readonly ends: number;
  readonly revision: number;
}

/** Starts a session for a user who has just proved who they are, with the groups and attributes of that proof. */
export async function startSession(service: Service, actor: Actor, times: SessionTimes): Promise<Started> {
  const { login, proof } = actor;
  if (login === undefined || !proof || actor.proxy) throw denied("only a user has a session, and only as themselves");
  const account = await stateOfAccount(service, login, actor.peer);
  if (account === undefined) throw failedSignIn(service, login, actor.peer);
  const [id, secret] = [randomBytes(8).toString("hex"), newSecret()];
  const ends = Date.now() + times.max_session_time;
  const key = { hash: hashOf(secret, account), expires: Math.min(ends, Date.now() + times.session_time) };
  const { source, groups, possibleGroups, attributes, aliases } = proof;
  const { name, trusted, admitted, peer } = actor;
  const session: Session = {
    proof: { user: login, source, groups, possibleGroups, attributes, aliases },
    began: { name, trusted, admitted, address: peer.address },
    ends,
    key,
  };
  const { revision } = await change(service, actor, { action: "session start" }, ({ access, draft }) => {
    access.require("LOGIN", { domain: access.domain });
    for (const old of displaced(service, login)) draft.write(rowOf(old), null);
    draft.write(rowOf(id), JSON.stringify(session));
  });
  return { token: `mrs_${id}_${secret}_${revision}`, expires: key.expires, ends, revision };
}

/** The sessions that have run out, and those nearest their end that have to make room for one more. */
function displaced(service: Service, user: string): string[] {
  const { site } = internalsOf(service);
  const sessions = Array.from(site.rows(SESSIONS.kind, SESSIONS.scope), ([id, row]) => ({
    id,
    ...(JSON.parse(row) as Session),
  }));
  const now = Date.now();
  let [all, own] = [1, 1];
  return sessions
    .sort((one, other) => other.key.expires - one.key.expires)
    .filter(
      ({ key, proof }) => key.expires <= now || (proof.user === user && ++own > MOST_PER_USER) || ++all > MOST_SESSIONS,
    )
    .map(({ id }) => id);
}

/** `id` comes from the actor's own `Bearer`. */
export function endSession(service: Service, actor: Actor, id: string): Promise<Outcome> {
  return change(service, actor, { action: "session end" }, ({ draft }) => {
    if (sessionOf(service, id)?.proof.user === actor.login) draft.write(rowOf(id), null);
  });
}

export function isSessionToken(text: string): boolean {
  return TOKEN.test(text);
}

/** Undefined, and no record, if the session is over or never was. */
export async function resumeSession(
  service: Service,
  text: string,
  how: SignIn,
  times: SessionTimes,
): Promise<Bearer | undefined> {
  const [, id, secret = "", revision] = TOKEN.exec(text) ?? [];
  if (id === undefined) return undefined;
  const { replica, site } = internalsOf(service);
  // A token may arrive before its row does. One from a store that has since been replaced is simply wrong.
  await replica.waitFor(Number(revision), times.revision_timeout).catch(() => {});
  const find = async (): Promise<{ session: Session; key: Key; account: string } | undefined> => {
    await replica.current();
    const session = sessionOf(service, id);
    const account = session && (await stateOfAccount(service, asSpelt(session.proof.user), how.peer));
    if (!session || account === undefined) return undefined;
    const hash = hashOf(secret, account);
    const key = [session.key, session.previous].find((each) => each && sameHash(each.hash, hash));
    const holds = key && Date.now() < key.expires && (await firstLoginHolds(service, id, session));
    return holds ? { session, key, account } : undefined;
  };
  const isDue = ({ session, key }: { session: Session; key: Key }): boolean =>
    key.expires < session.ends && key.expires - Date.now() < times.session_time / 2;

  const found = await find();
  if (!found) return undefined;
  // A request may outlast its own token, if that has been renewed.
  const isValid = (): boolean =>
    site.read(rowOf(id)) !== null &&
    (Date.now() < found.key.expires || Date.now() < (sessionOf(service, id)?.key.expires ?? 0));
  const actor = await signIn(service, found.session.proof, { ...how, isValid });
  const next = isDue(found) ? await renew(service, actor, { ...found, id, secret }, times) : undefined;
  return {
    actor,
    session: id,
    renewed: next && `mrs_${id}_${next}_${replica.revision}`,
    async holds(): Promise<boolean> {
      const still = await find();
      return still !== undefined && !isDue(still) && isStillAdmitted(service, actor);
    },
  };
}

/** The next secret. Every request with the same token gets the same one, and only the first of them writes. */
async function renew(
  service: Service,
  actor: Actor,
  { id, secret, key, account }: { id: string; secret: string; key: Key; account: string },
  times: SessionTimes,
): Promise<string | undefined> {
  const successor = (salt: string): string => hashOf(secret, salt).slice(0, 2 * SECRET_BYTES);
  const isCurrent = (): boolean => sessionOf(service, id)?.key.hash === key.hash;
  try {
    if (isCurrent()) {
      await change(service, actor, { action: "session renew" }, ({ draft }) => {
        if (!isCurrent()) return;
        const session = sessionOf(service, id) as Session;
        const salt = newSecret();
        const next = {
          hash: hashOf(successor(salt), account),
          expires: Math.min(session.ends, Date.now() + times.session_time),
        };
        draft.write(rowOf(id), JSON.stringify({ ...session, key: next, previous: { ...key, salt } } satisfies Session));
      });
    }
  } catch (error) {
    // The token is good until its end, and a later request tries again.
    service.log.warn({ actor: actor.name, error: messageOf(error) }, "cannot renew a session");
  }
  const previous = sessionOf(service, id)?.previous;
  return previous?.hash === key.hash ? successor(previous.salt) : undefined;
}
