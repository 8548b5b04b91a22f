// A login that sits idle is asked the same rule as one that sends a command, whenever its answer may have changed.
// Otherwise an end that came and went between two commands would be missed.
import { isDeepStrictEqual } from "node:util";
import { GROUP } from "../../mailbox/groups.js";
import { ANYONE } from "../../mailbox/identifier.js";
import { hasCode, messageOf } from "../../runtime/errors.js";
import { Pace } from "../../runtime/pace.js";
import type { Edit } from "../../store/index.js";
import { type Actor, endOfAccount, internalsOf, isRetirement, type Service } from "../access/index.js";
import { isStillAdmitted } from "./bearer.js";

interface OpenLogin {
  readonly actor: Actor;
  readonly onEnd: (() => void) | undefined;
}

type Filter = (actor: Actor) => boolean;

const openLogins = new WeakMap<Service, OpenLogins>();

/** Follows a login that outlasts a request. `onEnd` hears when it ends. Returns the function that lets go of it. */
export function keepLogin(service: Service, actor: Actor, onEnd?: () => void): () => void {
  return openLogins.get(service)?.keep({ actor, onEnd }) ?? (() => {});
}

/** For logins that were made before this process started: ends those whose accounts have ended meanwhile. */
export function reviewAccounts(service: Service): void {
  openLogins.get(service)?.review(() => false);
}

/** Starts following what ends logins. Returns the function that stops. */
export function followLogins(service: Service): () => void {
  const { authority, logins, replica } = internalsOf(service);
  const open = new OpenLogins(service);
  openLogins.set(service, open);
  authority.followPolicy(() => open.review(() => true));
  const stopWatching = logins.watch(() =>
    open.review(({ name, state }) => !isDeepStrictEqual(logins.attributesOf(name), state?.local?.attributes)),
  );
  const stopFollowing = replica.follow((edits) => {
    const filter = edits ? touchedBy(edits) : () => true;
    if (filter) open.review(filter);
  });
  return () => {
    stopWatching();
    stopFollowing();
    open.clear();
  };
}

/** Undefined if the edits can end no login. */
function touchedBy(edits: readonly Edit[]): Filter | undefined {
  const telling = edits.filter(
    (edit) => edit.kind === "member" || edit.kind === "binding" || edit.kind === "signal" || isRetirement(edit),
  );
  if (telling.length === 0) return undefined;
  const names = new Set(telling.map((edit) => (edit.kind === "signal" ? flushedBy(edit) : edit.key)));
  return ({ name, login = name, state }) =>
    !state ||
    [ANYONE, name, login].some((each) => names.has(each)) ||
    state.subject.info.groups.some((group) => names.has(GROUP + group));
}

function flushedBy({ after }: Edit): string {
  return (after && JSON.parse(after).user) ?? ANYONE;
}

class OpenLogins {
  readonly #service: Service;
  readonly #open = new Set<OpenLogin>();
  readonly #due = new Set<OpenLogin>();
  #reviewing = false;

  constructor(service: Service) {
    this.#service = service;
  }

  keep(login: OpenLogin): () => void {
    if (login.actor.admitted) this.#open.add(login);
    return () => void this.#drop(login);
  }

  clear(): void {
    this.#open.clear();
    this.#due.clear();
  }

  /** Ends at once the logins whose accounts have, and then asks the whole rule about those that pass the filter. */
  review(filter: Filter): void {
    const parts = internalsOf(this.#service);
    for (const login of this.#open) {
      const { actor } = login;
      try {
        const reason = actor.admitted?.ended ?? endOfAccount(parts, actor);
        if (reason !== undefined) parts.authority.end(actor, reason);
        if (reason !== undefined) this.#tell(login);
        else if (filter(actor) || (actor.proxy && filter(actor.proxy))) this.#due.add(login);
      } catch (error) {
        // A source that is down ends nothing. Commands are answered "unavailable" meanwhile.
        if (!hasCode(error, "unavailable")) throw error;
      }
    }
    if (!this.#reviewing) void this.#reviewDue();
  }

  /** One at a time, since each may have to ask the directory. */
  async #reviewDue(): Promise<void> {
    this.#reviewing = true;
    const pace = new Pace();
    for (const login of this.#due) {
      this.#due.delete(login);
      try {
        // The wait also lets a change that is being applied finish first.
        await (pace.due(16) ? pace.rest() : undefined);
        if (!(await isStillAdmitted(this.#service, login.actor))) this.#tell(login);
      } catch (error) {
        this.#service.log.debug(
          { user: login.actor.name, error: messageOf(error) },
          "cannot tell whether a login holds",
        );
      }
    }
    this.#reviewing = false;
  }

  #tell(login: OpenLogin): void {
    if (this.#drop(login)) login.onEnd?.();
  }

  #drop(login: OpenLogin): boolean {
    this.#due.delete(login);
    return this.#open.delete(login);
  }
}
