import type { Mechanism, UserRecord } from "../../../mechs/contract.js";
import { type Attributes, mergeAttributes, Subject } from "../../engine/auth-info.js";
import type { Logins } from "../../login/contract.js";
import { GROUP, type Identifiers, isNegative } from "../../mailbox/identifiers.js";
import type { MailboxNames } from "../../mailbox/names.js";
import { isReservedGroup, TRUSTED_GROUPS } from "../../policy/contract.js";
import { MailrightsError } from "../../runtime/errors.js";
import { now } from "../../runtime/eventually.js";
import type { Actor, Standing } from "./actor.js";

interface Sources {
  readonly config: { readonly file: string; readonly admins: string[]; readonly proxyservers: string[] };
  readonly mechanism: Mechanism;
  readonly logins: Logins;
  readonly identifiers: Identifiers;
  readonly names: MailboxNames;
}

/** Gathers an actor's groups and attributes from the mechanism, the password file, the login and the config. */
export class Standings {
  readonly #sources: Sources;
  readonly #listed: [role: string, identifiers: string[]][];

  constructor(sources: Sources) {
    this.#sources = sources;
    this.#listed = [
      ["admin", spellOption(sources, "admins")],
      ["proxy", spellOption(sources, "proxyservers")],
    ];
  }

  /** Throws `Pending` while the mechanism is asked, and `unavailable` if it cannot say. */
  of(actor: Actor): Standing {
    const { login, standing } = actor;
    if (login === undefined) return standing ?? this.#remember(actor, undefined, undefined, undefined);
    const groupsVersion = this.#sources.mechanism.version?.();
    const loginsVersion = this.#sources.logins.version();
    const known = groupsVersion !== undefined && !actor.proxy && standing?.groupsVersion === groupsVersion;
    if (known && standing.loginsVersion === loginsVersion) return standing;
    const current = this.#lookUp(actor, login);
    current.groupsVersion = groupsVersion;
    current.loginsVersion = loginsVersion;
    return current;
  }

  #lookUp(actor: Actor, login: string): Standing {
    const { standing } = actor;
    const record = now(this.#sources.mechanism.user(login));
    const unchanged = standing !== undefined && standing.record === record;
    const user = unchanged ? (standing.user as string) : this.#canonical(actor, record);
    const local = this.#sources.logins.attributesOf(user);
    // To go on without their groups or attributes would lift the negative entries, Denies and limits on those.
    if ((!record && actor.admitted?.inDirectory) || (!local && actor.admitted?.inPasswordFile)) {
      throw new MailrightsError("unauthenticated", "The account no longer exists");
    }
    const proxy = actor.proxy && this.of(actor.proxy);
    if (unchanged && standing.local === local && standing.proxy === proxy) return standing;
    return this.#remember(actor, record, local, proxy);
  }

  /** The standing that a user would have with other groups. */
  withRecord({ actor, local, proxy }: Standing, record: UserRecord): Standing {
    return this.#build(actor, record, local, proxy);
  }

  #remember(actor: Actor, record?: UserRecord, local?: Attributes, proxy?: Standing): Standing {
    actor.standing = this.#build(actor, record, local, proxy);
    return actor.standing;
  }

  #canonical(actor: Actor, record: UserRecord | undefined): string {
    if (!record || record.name === actor.login) return record?.name ?? actor.name;
    const user = this.#sources.identifiers.user(record.name);
    if (user !== undefined) return user;
    throw new MailrightsError("unavailable", `The directory gives ${actor.name} a name that no user can have.`);
  }

  #build(actor: Actor, record?: UserRecord, local?: Attributes, proxy?: Standing): Standing {
    const { identifiers } = this.#sources;
    const { proof } = actor;
    const user = actor.kind === "user" ? this.#canonical(actor, record) : undefined;
    const groups = [
      ...(record?.groups.filter((group) => !isReservedGroup(group)) ?? []),
      ...(proof?.groups?.flatMap((group) => identifiers.group(group) ?? []) ?? []),
    ];
    const role = this.#listed
      .filter(([, listed]) => listed.some((id) => id === user || groups.some((group) => id === GROUP + group)))
      .map(([name]) => name);
    const aliases = proof?.aliases?.flatMap((alias) => identifiers.user(alias) ?? []) ?? [];
    const identities = actor.kind === "anonymous" ? [] : [user ?? actor.name, ...aliases];
    const subject = new Subject({
      peer_address: actor.peer.address,
      identities: identities.map((identity) => ({ identity, context: proof?.source ?? actor.peer.protocol })),
      groups: [...new Set(actor.trusted ? [...groups, ...TRUSTED_GROUPS] : groups)],
      attributes: mergeAttributes(record?.attributes, local, proof?.attributes, role.length ? { role } : undefined),
    });
    const domain = user === undefined ? "" : identifiers.domainOfUser(user);
    return {
      actor,
      subject,
      user,
      domain,
      limits: this.#limits(subject),
      record,
      local,
      proxy,
      verdict: undefined,
      admittedBy: undefined,
      groupsVersion: undefined,
      loginsVersion: undefined,
    };
  }

  /** A limit that names nothing valid still limits. */
  #limits(subject: Subject): Standing["limits"] {
    const { identifiers, names } = this.#sources;
    const [domains, subtrees] = [subject.attribute("role_domain"), subject.attribute("role_subtree")];
    if (domains.length + subtrees.length === 0) return undefined;
    return {
      domains: domains.flatMap((domain) => identifiers.domain(domain) ?? []),
      subtrees: subtrees.flatMap((subtree) => names.tryParse(subtree) ?? []),
    };
  }
}

function spellOption({ config, identifiers, mechanism }: Sources, option: "admins" | "proxyservers"): string[] {
  return config[option].map((written) => {
    const refuse = (mend: string): MailrightsError =>
      new MailrightsError("config", `${config.file}: ${option}: ${JSON.stringify(written)} ${mend}.`);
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
