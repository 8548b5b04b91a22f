import type { Members } from "../../../mechs/contract.js";
import { type Identity, identitiesIn } from "../../engine/criteria.js";
import { ANONYMOUS, ANYONE, GROUP, isGroup, positiveOf } from "../../mailbox/identifiers.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import type { Service } from "../service.js";
import type { Sight } from "./sight.js";

/** A reason why a list of people may not be complete. */
export interface Gap {
  readonly kind: "anyone" | "network" | "members" | "attribute" | "predicate" | "login" | "permission";
  readonly message: string;
}

/** Members that a draft adds to a group, as identifiers. */
export type Joining = (group: string) => Iterable<string>;

/**
 * Finds everyone whose rights on a mailbox are worth asking the engine about. Each is a "holder": a user, `anonymous`,
 * `anyone` for whoever is not named, or `group:NAME` for the members of a group who cannot be listed.
 */
export class Audience {
  readonly #service: Service;
  readonly #sight: Sight;
  readonly #joining: Joining;
  readonly #gaps = new Map<string, Gap>();
  readonly #expanded = new Map<string, readonly string[]>();
  readonly #byAttribute = new Map<Identity, readonly string[]>();
  readonly #pace = new Pace();

  constructor(service: Service, sight: Sight, joining: Joining = () => []) {
    this.#service = service;
    this.#sight = sight;
    this.#joining = joining;
  }

  get gaps(): Gap[] {
    return [...this.#gaps.values()];
  }

  note(kind: Gap["kind"], message: string): void {
    this.#gaps.set(message, { kind, message });
  }

  /** Whom an entry is about, in today's spelling. */
  subjectOf(identifier: string): string | undefined {
    return this.#service.identifiers.spell(positiveOf(identifier));
  }

  /** The owner, and those whom the entries name, with groups left as they are. */
  named({ acl, owner }: Mailbox): string[] {
    return [...(owner ? [owner] : []), ...acl.entries.flatMap(({ identifier }) => this.subjectOf(identifier) ?? [])];
  }

  /** The holders behind an identifier, through groups at any depth. */
  async expand(identifier: string): Promise<readonly string[]> {
    if (!isGroup(identifier)) return [identifier];
    const known = this.#expanded.get(identifier);
    if (known) return known;
    const holders = new Set<string>();
    const groups = new Set([identifier]);
    for (const group of groups) {
      for (const member of await this.#membersOf(group, holders)) {
        if (await this.#sight.reads(member)) (isGroup(member) ? groups : holders).add(member);
        if (this.#pace.due()) await this.#pace.rest();
      }
    }
    this.#expanded.set(identifier, [...holders]);
    return [...holders];
  }

  /** Those whom the policy on a mailbox, or `admins`, may treat otherwise than anyone else. */
  async implied(mailbox: MailboxName): Promise<Set<string>> {
    const { config } = this.#service;
    const named = config.admins.flatMap((written) => this.subjectOf(written) ?? []);
    for (const identity of await this.conditions(mailbox)) {
      if ("Individual" in identity) named.push(identity.Individual);
      else if ("Group" in identity) named.push(GROUP + identity.Group);
      else if ("Attribute" in identity || "Predicate" in identity) {
        for (const user of this.#localUsers(identity)) named.push(user);
      }
    }
    const holders = new Set([ANYONE, ANONYMOUS]);
    for (const identifier of named) {
      if (await this.#sight.reads(identifier)) for (const holder of await this.expand(identifier)) holders.add(holder);
    }
    return holders;
  }

  /** The tests in the rules that bear on a mailbox's rights. It notes those that no list can cover. */
  async conditions(mailbox: MailboxName): Promise<Identity[]> {
    const { authority, config, plugin } = this.#service;
    const { rulebook } = authority;
    const rulesOf = (lineage: readonly string[]) => lineage.flatMap((name) => rulebook.policy.aclOf(name) ?? []);
    const rules = await eventually(() => [
      ...rulesOf(rulebook.mailboxResource(mailbox).lineage),
      ...rulesOf(rulebook.serviceResource(mailbox).lineage).filter((rule) => rule.privileges.includes("MAILBOX_ADMIN")),
    ]);
    const identities = rules.flatMap((rule) => identitiesIn(rule.criteria));
    if (identities.some((identity) => "Predicate" in identity)) {
      this.note("predicate", "A plugin's predicate takes part, and may treat people otherwise who are not listed.");
    }
    const mapsNone =
      config.pts_module === "afskrb" || (config.pts_module === "ldap" && isEmpty(config.ldap_attributes));
    if (config.auth_mech === "pts" && !mapsNone && identities.some((identity) => "Attribute" in identity)) {
      this.note("attribute", "People who get a role or another attribute from the directory cannot be listed.");
    }
    if (this.#service.logins.bearer || plugin) {
      this.note("login", "Groups and roles that come with a login, such as a token's claims, are not counted.");
    }
    return identities;
  }

  #localUsers(identity: Identity): readonly string[] {
    const { logins } = this.#service;
    let users = this.#byAttribute.get(identity);
    if (!users) {
      const wanted = "Attribute" in identity ? Object.entries(identity.Attribute) : undefined;
      const has = (user: string, [name, value]: [string, string]): boolean =>
        Object.entries(logins.attributesOf(user) ?? {}).some(
          ([each, values]) => each === name && values.includes(value),
        );
      users = logins.localUsers().filter((user) => !wanted || wanted.some((pair) => has(user, pair)));
      this.#byAttribute.set(identity, users);
    }
    return users;
  }

  /** Where some members may be missing, the group itself joins the holders to stand for them. */
  async #membersOf(group: string, holders: Set<string>): Promise<string[]> {
    const { mechanism, identifiers } = this.#service;
    const name = group.slice(GROUP.length);
    const missing = (kind: Gap["kind"], message: string): void => {
      holders.add(group);
      this.note(kind, message);
    };
    let members: Members | undefined;
    if (!(await this.#sight.reads(group))) {
      missing("permission", `You may not read the members of ${group}.`);
      return [];
    }
    if (mechanism.members) {
      members = await mechanism.members(name);
      if (members && mechanism.membersCaveat) missing("members", mechanism.membersCaveat);
    } else if (await mechanism.group(name)) {
      missing("members", `The members of ${group} cannot be listed from ${mechanism.managedIn}.`);
    }
    return [
      ...(members?.users.flatMap((user) => identifiers.user(user) ?? []) ?? []),
      ...(members?.groups.map((inner) => GROUP + inner) ?? []),
      ...this.#joining(name),
    ];
  }
}

function isEmpty(table: object): boolean {
  return Object.keys(table).length === 0;
}
