// The package's `mailrights`: a site opened inside another program.

import { loadConfig } from "./config/load.js";
import { parseUntil } from "./config/times.js";
import { LOOKUP } from "./mailbox/rights.js";
import { parseEntryRights, parseRights } from "./mailbox/written-rights.js";
import { invalid } from "./runtime/errors.js";
import { type Log, silentLog } from "./runtime/log.js";
import { getAcl, setAcl } from "./service/acl/index.js";
import { setMembership } from "./service/directory/index.js";
import { type Outcome, openService, systemActor } from "./service/index.js";
import { createMailbox, deleteMailbox, renameMailbox } from "./service/mailboxes/index.js";
import { reloadPolicy } from "./service/policy/index.js";
import { check, mailboxesOpenTo, rightsOf } from "./service/rights/index.js";

export { type ErrorCode, MailrightsError } from "./runtime/errors.js";
export type { Log };

/** What is known of the subject of a question. */
export interface Context {
  /** The address that they connect from. Without it, a Deny that depends on the address applies. */
  readonly ip?: string | undefined;
}

/** A change is durable, and seen by every later question, once its promise resolves. */
export interface Changed {
  readonly revision: number;
  /** What the caller should know of the change, such as a negative entry that bars nobody. Absent if there is nothing. */
  readonly notes?: string[];
}

interface Timed {
  /** When it ends: a date, a time, a duration such as "14d", or "never". */
  readonly until?: string | undefined;
}

function endOf({ until }: Timed = {}): number | undefined {
  return until === undefined ? undefined : parseUntil(until);
}

/**
 * An open site. It acts as the system, so the program decides who may ask and change. A user of `anonymous` is someone
 * who has not logged in. Each method rejects with a `MailrightsError`, whose code `unavailable` is neither a yes nor a no.
 */
export interface Mailrights {
  /** Whether a user holds a right, by name or letter. Nobody holds one on a mailbox that does not exist. */
  check(user: string, mailbox: string, right: string, context?: Context): Promise<boolean>;
  /** A user's rights, as MYRIGHTS spells them. */
  rights(user: string, mailbox: string, context?: Context): Promise<string>;
  /** The mailboxes that a user may list, in the order of their names. */
  list(user: string, context?: Context): Promise<string[]>;
  getAcl(mailbox: string): Promise<{ identifier: string; rights: string }[]>;
  /** `rights` is letters, names or an alias. `+` before it adds, `-` takes away, and "" removes the entry. */
  setAcl(mailbox: string, identifier: string, rights: string, options?: Timed): Promise<Changed>;
  createMailbox(mailbox: string): Promise<Changed>;
  renameMailbox(mailbox: string, to: string): Promise<Changed>;
  deleteMailbox(mailbox: string): Promise<Changed>;
  /** The group is written `group:NAME`. */
  addMembers(group: string, members: readonly string[], options?: Timed): Promise<Changed>;
  removeMembers(group: string, members: readonly string[]): Promise<Changed>;
  /** Reads the ACL maps again. If one is broken it rejects, and the policy stays as it was. */
  reloadPolicy(): Promise<void>;
  close(): Promise<void>;
}

// To make a promise costs a good part of a check.
const [YES, NO] = [Promise.resolve(true), Promise.resolve(false)];

/**
 * Opens the site of a config file, beside any server that runs on it. It starts no listener.
 *
 * @param file By default `MAILRIGHTS_CONFIG`, or else ./mailrights.toml.
 * @param options.log A logger with pino's methods. By default nothing is logged.
 */
export async function openMailrights(file?: string, { log = silentLog }: { log?: Log } = {}): Promise<Mailrights> {
  const service = await openService(loadConfig(file), log);
  const { notation } = service;
  const system = systemActor("library");
  const changed = (outcome: Promise<Outcome>): Promise<Changed> =>
    outcome.then(({ revision, notes }) => ({ revision, ...(notes.length > 0 && { notes }) }));
  return {
    check(user, mailbox, right, context) {
      try {
        const needed = parseRights(notation, right);
        if (needed === 0) throw invalid('Name a right, such as "read" or "r".');
        const allowed = check(service, system, { user, ip: context?.ip }, mailbox, needed);
        return allowed === true ? YES : allowed === false ? NO : allowed;
      } catch (error) {
        return Promise.reject(error);
      }
    },
    rights: async (user, mailbox, context) =>
      notation.format(await rightsOf(service, system, { user, ip: context?.ip }, mailbox)),
    async list(user, context) {
      const { items } = await mailboxesOpenTo(service, system, { user, ip: context?.ip }, LOOKUP, {
        limit: Number.MAX_SAFE_INTEGER,
      });
      return items.map(({ name }) => name);
    },
    getAcl: async (mailbox) => (await getAcl(service, system, mailbox)).entries,
    setAcl: async (mailbox, identifier, rights, options) =>
      changed(
        setAcl(service, system, mailbox, { identifier, ...parseEntryRights(notation, rights), until: endOf(options) }),
      ),
    createMailbox: (mailbox) => changed(createMailbox(service, system, mailbox)),
    renameMailbox: (mailbox, to) => changed(renameMailbox(service, system, mailbox, to)),
    deleteMailbox: (mailbox) => changed(deleteMailbox(service, system, mailbox)),
    addMembers: async (group, members, options) =>
      changed(setMembership(service, system, { group, members, present: true, until: endOf(options) })),
    removeMembers: (group, members) => changed(setMembership(service, system, { group, members, present: false })),
    reloadPolicy: () => reloadPolicy(service, system),
    close: () => service.close(),
  };
}
