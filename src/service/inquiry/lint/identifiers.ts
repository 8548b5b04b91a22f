import { GROUP, isGroup, isNegative, isUser, positiveOf } from "../../../mailbox/identifiers.js";
import { managesGroups } from "../../groups.js";
import { findIdentifier } from "../../resolve.js";
import type { Service } from "../../service.js";
import { Audience } from "../audience.js";
import type { Sight } from "../sight.js";
import type { Fault } from "./findings.js";

const PURGE = 'Remove it everywhere with "mailrights identifier purge", or carry it over with "identifier rename".';

/** What is wrong with an identifier wherever it stands. If the directory is down it rejects, and calls nobody gone. */
export class IdentifierCheck {
  readonly #service: Service;
  readonly #sight: Sight;
  readonly #audience: Audience;
  /** Set where the password file is all that says who exists. */
  readonly #logins: ReadonlySet<string> | undefined;
  readonly #faults = new Map<string, Fault | undefined>();

  constructor(service: Service, sight: Sight) {
    this.#service = service;
    this.#sight = sight;
    this.#audience = new Audience(service, sight);
    const { config, logins, mechanism, plugin } = service;
    const { passwd_file, saslauthd_socket, keytab, sources = [] } = config.login;
    const otherLogins = saslauthd_socket || keytab || config.oidc || plugin || sources.includes("ldap");
    const takesAnyName = config.auth_mech === "mboxgroups" || (config.auth_mech === "unix" && !mechanism.hasAccount);
    this.#logins = takesAnyName && passwd_file && !otherLogins ? new Set(logins.localUsers()) : undefined;
  }

  async faultOf(identifier: string): Promise<Fault | undefined> {
    if (!this.#faults.has(identifier)) this.#faults.set(identifier, await this.#examine(identifier));
    return this.#faults.get(identifier);
  }

  async #examine(identifier: string): Promise<Fault | undefined> {
    const service = this.#service;
    const { identifiers, mechanism } = service;
    const [subject, negative] = [positiveOf(identifier), isNegative(identifier)];
    const spelt = identifiers.spell(subject);
    if (spelt === undefined)
      return { kind: "outdated-spelling", message: "Nobody can have this name now.", mend: PURGE };
    if (spelt !== subject) return outdated(spelt);
    if ((!isUser(subject) && !isGroup(subject)) || !(await this.#sight.reads(subject))) return undefined;

    const found = await findIdentifier(service, subject);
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
  async #isEmpty(group: string): Promise<boolean> {
    if ((await this.#audience.expand(group)).length > 0) return false;
    if (await this.#sight.seesEveryone()) return true;
    const members = await this.#service.mechanism.members?.(group.slice(GROUP.length));
    return members?.users.length === 0 && members.groups.length === 0;
  }
}

function outdated(now: string): Fault {
  return {
    kind: "outdated-spelling",
    message: `The name is now spelt ${now}, and a grant in the old spelling gives nothing.`,
    mend: 'Bring it up to date with "mailrights identifier rename OLD NEW --merge".',
  };
}
