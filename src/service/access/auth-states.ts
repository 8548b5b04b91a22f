import type { Mechanism, UserRecord } from "../../../mechs/index.js";
import { type Doubts, mergeAttributes, Subject } from "../../engine/auth-info.js";
import type { Logins, Terms } from "../../login/index.js";
import { GROUP, groupName, isGroup } from "../../mailbox/groups.js";
import { asSpelt, type Identifier, isNegative } from "../../mailbox/identifier.js";
import type { Naming } from "../../mailbox/naming.js";
import { isReservedGroup, TRUSTED_GROUPS } from "../../mailbox/permissions.js";
import { composed } from "../../mailbox/unicode.js";
import { badConfig, MailrightsError } from "../../runtime/errors.js";
import { now } from "../../runtime/eventually.js";
import type { Bindings } from "../state/index.js";
import type { Actor, AuthState, Bar } from "./actor.js";
import { barOf, type Names, namesOfRecord } from "./bar.js";

interface Sources extends Naming {
  readonly mechanism: Mechanism;
  readonly logins: Logins;
  readonly bindings: Bindings;
}

const ROLES = ["admin", "proxy"];

/** Gathers an actor's groups and attributes from the mechanism, the password file, the login and the config. */
export class AuthStates {
  readonly #sources: Sources;
  /** The users and groups that the config gives a role. */
  readonly listed: ReadonlyMap<string, readonly Identifier[]>;

  constructor(sources: Sources) {
    this.#sources = sources;
    this.listed = new Map([
      ["admin", spellOption(sources, "admins")],
      ["proxy", spellOption(sources, "proxyservers")],
    ]);
  }

  /** Throws `Pending` while the mechanism is asked, and `unavailable` if it cannot say. */
  of(actor: Actor): AuthState {
    const { login, state } = actor;
    if (login === undefined) return state ?? this.#remember(actor, undefined, undefined, undefined);
    const groupsVersion = this.#sources.mechanism.version?.();
    const loginsVersion = this.#sources.logins.version();
    const known = groupsVersion !== undefined && !actor.proxy && state?.groupsVersion === groupsVersion;
    if (known && state.loginsVersion === loginsVersion && state.bindingsVersion === this.#sources.bindings.version)
      return state;
    const current = this.#lookUp(actor, login);
    if (current.loginsVersion !== loginsVersion) current.admittedBy = undefined;
    current.groupsVersion = groupsVersion;
    current.loginsVersion = loginsVersion;
    return current;
  }

  #lookUp(actor: Actor, login: string): AuthState {
    const { state } = actor;
    const record = now(this.#sources.mechanism.user(login));
    const unchanged =
      state !== undefined && state.record === record && state.bindingsVersion === this.#sources.bindings.version;
    const user = unchanged ? (state.user as Identifier) : this.#canonical(actor, record);
    const local = this.#sources.logins.termsOf(user);
    const proxy = actor.proxy && this.of(actor.proxy);
    if (unchanged && state.local === local && state.proxy === proxy) return state;
    return this.#remember(actor, record, local, proxy);
  }

  #remember(actor: Actor, record?: UserRecord, local?: Terms, proxy?: AuthState): AuthState {
    actor.state = this.build(actor, record, local, proxy);
    return actor.state;
  }

  #canonical(actor: Actor, record: UserRecord | undefined): Identifier {
    if (!record || record.name === actor.login) return asSpelt(record?.name ?? actor.name);
    const user = this.#sources.identifiers.user(record.name);
    if (user !== undefined) return user;
    throw new MailrightsError("unavailable", `The directory gives ${actor.name} a name that no user can have.`);
  }

  /** The state that an actor would have with this record and this line of the password file. Nothing is looked up. */
  build(actor: Actor, record?: UserRecord, local?: Terms, proxy?: AuthState): AuthState {
    const { identifiers, bindings, mechanism } = this.#sources;
    const { proof } = actor;
    const user = actor.kind === "user" ? this.#canonical(actor, record) : undefined;
    const bar = user && barOf(bindings, user, record, !record && !local && mechanism.catalogue !== undefined);
    const names = user && record && namesOfRecord(bindings, user, record);
    const groups = names?.groups.filter((group) => !isReservedGroup(group)).map(composed) ?? [];
    if (proof?.groups) groups.push(...proof.groups.flatMap((group) => identifiers.group(group) ?? []));
    const isListed = (id: Identifier): boolean => id === user || (isGroup(id) && groups.includes(groupName(id)));
    const role = ROLES.filter((name) => this.listed.get(name)?.some(isListed));
    const aliases = proof?.aliases?.flatMap((alias) => identifiers.user(alias) ?? []) ?? [];
    const identities = actor.kind === "anonymous" ? [] : [user ?? actor.name, ...aliases];
    const info = {
      peer_address: actor.peer.address,
      identities: identities.map((identity) => ({ identity, context: proof?.source ?? actor.peer.protocol })),
      groups: [...new Set(actor.trusted ? [...groups, ...TRUSTED_GROUPS] : groups)],
      attributes: mergeAttributes(
        record?.attributes,
        local?.attributes,
        proof?.attributes,
        role.length ? { role } : undefined,
      ),
    };
    const subject = new Subject(info, this.#doubts(proof?.possibleGroups, local, names, bar));
    const domain = user === undefined ? "" : identifiers.domainOfUser(user);
    return {
      actor,
      subject,
      user,
      domain,
      limits: this.#limits(subject),
      bar,
      record,
      local,
      proxy,
      bindingsVersion: bindings.version,
      verdict: undefined,
      admittedBy: undefined,
      groupsVersion: undefined,
      loginsVersion: undefined,
    };
  }

  #doubts(possible: Doubts["groups"], local: Terms | undefined, names?: Names, bar?: Bar): Doubts | undefined {
    const { doubtfulGroups = [], formerNames = [] } = names ?? {};
    const isUnknown = possible === "any" || bar?.kind === "odd";
    if (!possible && !isUnknown && !local?.doubtful && doubtfulGroups.length + formerNames.length === 0)
      return undefined;
    const { identifiers } = this.#sources;
    const groups = isUnknown
      ? "any"
      : [...(possible ?? []), ...doubtfulGroups].flatMap((group) => identifiers.group(group) ?? []);
    return { groups, identities: formerNames, attributes: local?.doubtful };
  }

  /** A limit that names nothing valid still limits. */
  #limits(subject: Subject): AuthState["limits"] {
    const { identifiers, names } = this.#sources;
    const [domains, subtrees] = [subject.attribute("role_domain"), subject.attribute("role_subtree")];
    if (domains.length + subtrees.length === 0) return undefined;
    return {
      domains: domains.flatMap((domain) => identifiers.domain(domain) ?? []),
      subtrees: subtrees.flatMap((subtree) => names.tryParse(subtree) ?? []),
    };
  }
}

function spellOption({ config, identifiers, mechanism }: Sources, option: "admins" | "proxyservers"): Identifier[] {
  return config[option].map((written) => {
    const refuse = (mend: string): MailrightsError =>
      badConfig(`${config.file}: ${option}: ${JSON.stringify(written)} ${mend}.`);
    const spelt = identifiers.spell(written);
    if (spelt === undefined || isNegative(spelt) || (!spelt.startsWith(GROUP) && !identifiers.user(spelt))) {
      throw refuse("is not a user or a group. Write a user's name or group:NAME");
    }
    if (written.includes("@") && !spelt.includes("@") && !mechanism.hasRealms) {
      throw refuse(
        `is in the default domain, so the role would reach the whole site. If you mean that, write "${spelt}"`,
      );
    }
    return spelt;
  });
}
