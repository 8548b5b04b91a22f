import { isGroup, isUser } from "../../mailbox/groups.js";
import { type Identifier, isNegative, positiveOf } from "../../mailbox/identifier.js";
import type { Access } from "../access/index.js";
import { findIdentifier, type People, readingsOf } from "../directory/index.js";
import { managesGroups } from "../state/index.js";
import type { Fault } from "./findings.js";
import { faultOfName, oddEntry } from "./names.js";

const PURGE = 'Remove it everywhere with "mailrights identifier purge", or carry it over with "identifier rename".';

/** What is wrong with an identifier wherever it stands. If the directory is down it rejects, and calls nobody gone. */
export class IdentifierCheck {
  readonly #access: Access;
  readonly #people: People;
  /** Set where the password file is all that says who exists. */
  readonly #logins: ReadonlySet<string> | undefined;
  readonly #faults = new Map<Identifier, Fault | undefined>();

  constructor(access: Access, people: People) {
    this.#access = access;
    this.#people = people;
    const { config, logins, mechanism, plugin } = access.service;
    const { passwd_file, saslauthd_socket, keytab, sources = [] } = config.login;
    const otherLogins = saslauthd_socket || keytab || config.oidc || plugin || sources.includes("ldap");
    const takesAnyName = config.auth_mech === "mboxgroups" || (config.auth_mech === "unix" && !mechanism.hasAccount);
    this.#logins = takesAnyName && passwd_file && !otherLogins ? new Set(logins.localUsers()) : undefined;
  }

  async faultOf(identifier: Identifier): Promise<Fault | undefined> {
    if (!this.#faults.has(identifier)) this.#faults.set(identifier, await this.#examine(identifier));
    return this.#faults.get(identifier);
  }

  /** The entries that are left out of a group. */
  async oddMembers(identifier: Identifier): Promise<Fault[]> {
    const group = positiveOf(identifier);
    const { identifiers, mechanism } = this.#access.service;
    if (!mechanism.catalogue || identifiers.spell(group) !== group) return [];
    return (await this.#people.expand(group)).faults.map((fault) => oddEntry(this.#access, fault));
  }

  async #examine(identifier: Identifier): Promise<Fault | undefined> {
    const { service } = this.#access;
    const { mechanism } = service;
    const [subject, negative] = [positiveOf(identifier), isNegative(identifier)];
    const readings = readingsOf(service, subject);
    const { spelt } = readings;
    if (spelt === undefined)
      return { kind: "outdated-spelling", message: "Nobody can have this name now.", mend: PURGE };
    if (spelt !== subject) return outdated(spelt);
    if ((!isUser(subject) && !isGroup(subject)) || !this.#access.canReadGroup(subject)) return undefined;

    const changed = await faultOfName(this.#access, subject);
    if (changed) return changed;
    const found = await findIdentifier(service, readings);
    if (found !== undefined && found !== subject) return outdated(found);
    const gone = `There is no such ${isGroup(subject) ? "group" : "user"} in ${mechanism.managedIn}.`;
    if (isUser(subject)) {
      const hasAccount = found !== undefined && ((await mechanism.hasAccount?.(subject)) ?? true);
      const isLocal = found !== undefined && !hasAccount && service.logins.localUsers().includes(subject);
      if (!hasAccount && !isLocal) return { kind: "unknown-identifier", message: gone, mend: PURGE };
      if (!this.#logins || this.#logins.has(subject)) return undefined;
      return {
        kind: "no-login",
        message: "The password file has no such user, and a new one would get this.",
        mend: PURGE,
      };
    }

    const empty = found === undefined || (await this.#isEmpty(subject));
    if (negative && (found === undefined || (empty && managesGroups(service)))) {
      const message = `${gone} The entry bars nobody, except on a connection whose login brings the group.`;
      return { kind: "unknown-negative", message, mend: "Check the name, or bar the users themselves." };
    }
    if (found === undefined) return { kind: "unknown-identifier", message: gone, mend: PURGE };
    if (!empty || negative) return undefined;
    const mend = 'Add members, or remove it with "mailrights identifier purge".';
    return { kind: "empty-group", message: "No user is in the group, and whoever joins it gets this.", mend };
  }

  /** A group whose members cannot all be listed or read is not called empty. */
  async #isEmpty(group: Identifier): Promise<boolean> {
    const { holders, missing } = await this.#people.expand(group);
    return holders.length === 0 && missing === undefined;
  }
}

function outdated(now: string): Fault {
  return {
    kind: "outdated-spelling",
    message: `The name is now spelt ${now}, and a grant in the old spelling gives nothing.`,
    mend: 'Bring it up to date with "mailrights identifier rename OLD NEW --merge".',
  };
}
