import { type Identity, identitiesIn } from "../../../engine/criteria.js";
import type { Step } from "../../../engine/decide.js";
import { applies, type Rule } from "../../../engine/rule.js";
import { Acl, type Entry, MAX_ENTRIES } from "../../../mailbox/acl.js";
import { groupName, isUser } from "../../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, type Identifier, isNegative, positiveOf } from "../../../mailbox/identifier.js";
import type { MailboxName } from "../../../mailbox/names.js";
import type { Mailbox } from "../../../mailbox/tree.js";
import { hasCode } from "../../../runtime/errors.js";
import { compareText } from "../../../runtime/pace.js";
import type { Abilities } from "../../../servers/index.js";
import {
  type Access,
  type Actor,
  crossesBoundary,
  MAILBOX_ACL,
  read,
  type Service,
  WHOLE_SITE,
  withinLimits,
} from "../../access/index.js";
import { makesAdmins } from "../../directory/index.js";
import { assume, blur } from "./criteria.js";
import { Entries, rightsUnder } from "./entries.js";
import { NamedUsers, testsIn } from "./users.js";

export interface Settings extends Abilities {
  /** The site's admins get the rights that they have here. Otherwise they are users like any other. */
  readonly admins: boolean;
  /** Every client comes through the gateway, which tests networks and predicates. So the server gets the most that they can give. */
  readonly exclusive?: boolean | undefined;
}

/**
 * Folds all that decides a mailbox's rights (policy, implicit rights, admins and its own entries) into one plain ACL.
 * Where that cannot be exact it gives less, and says so. It remembers what it looked up: make one for each moment.
 * The server keeps groups inside the mailbox's domain. Where it does not keep `anyone` there, the users are named.
 */
export class Flattener {
  /** The rules that could not be carried over as they are. */
  readonly shortfalls = new Set<string>();
  readonly #access: Access;
  readonly #abilities: Settings;
  readonly #users: NamedUsers;
  readonly #enforceable = new WeakMap<readonly Rule[], readonly Rule[]>();
  readonly #candidates = new Map<string, Access[]>();
  readonly #made = new Map<string, Acl>();

  private constructor(access: Access, abilities: Settings) {
    this.#access = access;
    this.#abilities = abilities;
    this.#users = new NamedUsers(access);
  }

  static async open(service: Service, actor: Actor, abilities: Settings): Promise<Flattener> {
    return read(service, actor, (access) => {
      for (const permission of ["RIGHTS_QUERY", "GROUP_READ"] as const) access.require(permission, WHOLE_SITE);
      return new Flattener(access, abilities);
    });
  }

  async membersOf(group: Identifier): Promise<Identifier[]> {
    return [...(await this.#users.behind([{ Group: groupName(group) }])).users];
  }

  /** `alsoAt` is a second name whose Deny rules hold too. It rejects with `unavailable` if the directory is down. */
  async aclOf(mailbox: Mailbox, alsoAt?: MailboxName): Promise<Acl> {
    const access = this.#access;
    const { acl, owner, domain } = mailbox;
    const admins = this.#abilities.admins ? await this.#adminsOf(mailbox) : [];
    const named = admins.map(({ user = "" }) => ({ Individual: user }));
    const [other, steps] = await access.step(
      () => [alsoAt ? access.policyOn("mailbox", alsoAt) : [], access.stepsOn(mailbox, named)] as const,
    );
    const denials = this.#rulesOf(other).filter((rule) => rule.access === "Deny");
    const key = JSON.stringify([
      acl.text,
      owner,
      domain,
      named,
      denials,
      this.#rulesOf(steps.filter(({ resource }) => resource !== MAILBOX_ACL)),
    ]);
    const flat = this.#made.get(key) ?? (await this.#flatten([...denials, ...this.#rulesOf(steps)], admins, mailbox));
    this.#made.set(key, flat);
    return flat;
  }

  async #flatten(rules: readonly Rule[], admins: readonly Access[], { domain, name, owner }: Mailbox): Promise<Acl> {
    const { config, identifiers } = this.#access.service;
    const entries = new Entries(this.#users, this.#abilities.groups);
    await entries.add(rules, this.#abilities.rights);
    for (const identity of entries.open) this.#noteOpen(identity);
    // The site's admins alone cross the boundary, and there no entry for a group or for anyone need reach them.
    const visitors = admins.filter((admin) => crossesBoundary(config, admin.domain, domain));
    const inside = this.#withoutAnyone(entries.list, domain).filter(({ identifier }) => {
      const who = positiveOf(identifier);
      if (isNegative(identifier) && visitors.some(({ user }) => user === who)) return true;
      return !crossesBoundary(
        config,
        who === ANONYMOUS ? "" : isUser(who) ? identifiers.domainOf(who) : undefined,
        domain,
      );
    });
    for (const visitor of visitors) {
      inside.push({
        identifier: visitor.user ?? ANONYMOUS,
        rights: rightsUnder(rules)(visitor) & this.#abilities.rights,
      });
    }
    try {
      return Acl.of(inside.sort((a, b) => compareText(a.identifier, b.identifier)));
    } catch (error) {
      if (!hasCode(error, "limit")) throw error;
      this.shortfalls.add(
        `${name} would need more than ${MAX_ENTRIES} entries there, so only an owner has rights on it. Set groups = "shared".`,
      );
      if (owner === undefined) return Acl.EMPTY;
      return Acl.of([
        { identifier: owner, rights: rightsUnder(rules)(await this.#users.as(owner)) & this.#abilities.rights },
      ]);
    }
  }

  /** Gives `anyone`'s rights to each user that the domain is known to have, if the server would give them to all. */
  #withoutAnyone(entries: Entry[], domain: string): Entry[] {
    const { config, identifiers } = this.#access.service;
    if (!this.#abilities.anyoneCrossesDomains || !config.virtdomains || config.crossdomains) return entries;
    const rights = entries.reduce((all, each) => (each.identifier === ANYONE ? all | each.rights : all), 0);
    if (!rights) return entries;
    const named = entries.map(({ identifier }) => positiveOf(identifier)).filter(isUser);
    const users = [...this.#users.known(), ...named].filter((user) => identifiers.domainOfUser(user) === domain);
    return [
      ...entries.filter(({ identifier }) => identifier !== ANYONE),
      ...users.map((identifier) => ({ identifier, rights })),
    ];
  }

  async #adminsOf(mailbox: Mailbox): Promise<Access[]> {
    const rules = this.#rulesOf(await this.#access.step(() => this.#access.policyOn("service", mailbox)), makesAdmins);
    const key = JSON.stringify(rules);
    let admins = this.#candidates.get(key);
    if (!admins) {
      const { users } = await this.#users.behind(testsIn(rules));
      const isAdmin = ({ state }: Access): boolean =>
        rules.find((each) => applies(each, state.subject))?.access === "Allow";
      if (isAdmin(await this.#users.as(ANYONE))) for (const user of this.#users.known()) users.add(user);
      admins = [];
      for (const user of users) if (isAdmin(await this.#users.as(user))) admins.push(await this.#users.as(user));
      this.#candidates.set(key, admins);
    }
    return admins.filter(({ state }) => withinLimits(state, mailbox));
  }

  /** The rules of these steps, as far as a server can enforce them. */
  #rulesOf(steps: readonly Step[], bears: (rule: Rule) => boolean = () => true): Rule[] {
    const { dynamic, defined } = this.#access.policy;
    return steps.flatMap(({ resource, acl = [] }) => {
      if (resource === MAILBOX_ACL || acl.length === 0) return acl;
      const fromPlugin = dynamic && acl !== defined.get(resource);
      const rules =
        this.#enforceable.get(acl) ??
        acl.filter(bears).flatMap((rule) => this.#enforceablePart(resource, rule, fromPlugin));
      this.#enforceable.set(acl, rules);
      return rules;
    });
  }

  #enforceablePart(resource: string, rule: Rule, fromPlugin: boolean): Rule[] {
    const isDeny = rule.access === "Deny";
    const tests = identitiesIn(rule.criteria);
    const place = rule.origin ? `${resource} (${rule.origin})` : resource;
    if (fromPlugin) {
      const effect = isDeny ? "Its Deny rules hold as they were at the last pass" : "Its Allow rules give nothing";
      this.shortfalls.add(`${resource}: the server cannot ask the plugin for this ACL. ${effect} there.`);
      if (!isDeny) return [];
    }
    const { privileges, access } = rule;
    if (this.#abilities.exclusive) {
      const isCondition = (each: Identity): boolean => "Predicate" in each || "Machine" in each || "MachineSet" in each;
      return [{ criteria: assume(rule.criteria, isCondition, !isDeny), privileges, access }];
    }
    const what = tests.some((each) => "Predicate" in each)
      ? "a predicate"
      : tests.some((each) => "Machine" in each || "MachineSet" in each) && "a network condition";
    if (what) {
      const effect = isDeny ? "the Deny holds wherever it might" : "the Allow holds only where it does without it";
      this.shortfalls.add(`${place}: the server cannot test ${what}, so there ${effect}.`);
    }
    return [{ criteria: blur(rule.criteria, (each) => "Predicate" in each), privileges, access }];
  }

  #noteOpen(identity: Identity): void {
    const who = "Group" in identity ? `the members of group:${identity.Group}` : "the holders of an attribute";
    this.shortfalls.add(
      `Not all ${who} can be listed. Someone with no login and no INBOX here gets only the rights there that do not depend on it.`,
    );
  }
}
