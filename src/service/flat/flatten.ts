import { type Identity, identitiesIn } from "../../engine/criteria.js";
import type { Resource } from "../../engine/lineage.js";
import { applies, type Rule } from "../../engine/rule.js";
import { Acl } from "../../mailbox/acl.js";
import { ANONYMOUS, isNegative, isUser, positiveOf } from "../../mailbox/identifiers.js";
import type { MailboxName } from "../../mailbox/names.js";
import { ADMIN_RIGHTS } from "../../mailbox/projection.js";
import { privilegesOf, type Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { eventually } from "../../runtime/eventually.js";
import { type Actor, type Standing, WHOLE_SITE } from "../authority/actor.js";
import { reaches } from "../authority/rulebook.js";
import { Sight } from "../inquiry/sight.js";
import type { Service } from "../service.js";
import { blur } from "./criteria.js";
import { Entries, type GroupSupport, rightsUnder } from "./entries.js";
import { knownUsers, People } from "./people.js";

/** What another server's ACLs can say. */
export interface Abilities {
  readonly rights: Rights;
  readonly groups: GroupSupport;
}

/**
 * Folds all that decides a mailbox's rights (policy, implicit rights, admins and its own entries) into one plain ACL.
 * Where that cannot be exact it gives less, and says so. It remembers what it looked up: make one for each moment.
 * The server keeps `anyone` and groups inside the mailbox's domain.
 */
export class Flattener {
  /** The rules that could not be carried over as they are. */
  readonly shortfalls = new Set<string>();
  readonly #service: Service;
  readonly #abilities: Abilities;
  readonly #people: People;
  readonly #enforceable = new WeakMap<readonly Rule[], readonly Rule[]>();
  readonly #candidates = new Map<string, Standing[]>();
  readonly #made = new Map<string, Acl>();
  #everyone: Set<string> | undefined;

  private constructor(service: Service, abilities: Abilities, people: People) {
    this.#service = service;
    this.#abilities = abilities;
    this.#people = people;
  }

  static async open(service: Service, actor: Actor, abilities: Abilities): Promise<Flattener> {
    const sight = await Sight.of(service, actor);
    for (const permission of ["RIGHTS_QUERY", "GROUP_READ"] as const) await sight.require(permission, WHOLE_SITE);
    return new Flattener(service, abilities, new People(service, sight));
  }

  /** `alsoAt` is a second name whose Deny rules hold too. It rejects with `unavailable` if the directory is down. */
  async aclOf(mailbox: Mailbox, alsoAt?: MailboxName): Promise<Acl> {
    const { rulebook } = this.#service.authority;
    const { acl, owner, domain } = mailbox;
    const other = alsoAt ? await this.#policyOn(rulebook.mailboxResource(alsoAt)) : [];
    const policy = other.filter(({ access }) => access === "Deny");
    policy.push(...(await this.#policyOn(rulebook.mailboxResource(mailbox))));
    const admins = await this.#adminsOf(mailbox);
    const key = JSON.stringify([acl.text, owner, domain, admins.map(({ user }) => user), policy]);
    let flat = this.#made.get(key);
    if (!flat) {
      const rules = [...policy, ...admins.map(adminRule), ...rulebook.projection.rules(acl, owner, false)];
      flat = await this.#flatten(rules, admins, domain);
      this.#made.set(key, flat);
    }
    return flat;
  }

  async #flatten(rules: readonly Rule[], admins: readonly Standing[], domain: string): Promise<Acl> {
    const { config, identifiers } = this.#service;
    const { rights, groups } = this.#abilities;
    const entries = new Entries(this.#people, groups, () => (this.#everyone ??= knownUsers(this.#service)));
    await entries.add(rules, rights);
    for (const identity of entries.open) this.#noteOpen(identity);
    // The site's admins alone cross the boundary, and there no entry for a group or for anyone need reach them.
    const visitors = config.crossdomains ? [] : admins.filter((admin) => admin.domain !== domain);
    const inside = entries.list.filter(({ identifier }) => {
      const who = positiveOf(identifier);
      if (config.crossdomains) return true;
      if (isNegative(identifier) && visitors.some(({ user }) => user === who)) return true;
      return who === ANONYMOUS ? domain === "" : !isUser(who) || identifiers.domainOfUser(who) === domain;
    });
    for (const { user = "", subject } of visitors) {
      inside.push({ identifier: user, rights: rightsUnder(rules, subject) & rights });
    }
    return Acl.of(inside.sort((a, b) => (a.identifier < b.identifier ? -1 : 1)));
  }

  async #adminsOf(mailbox: Mailbox): Promise<Standing[]> {
    const resource = this.#service.authority.rulebook.serviceResource(mailbox);
    const rules = await this.#policyOn(resource, "MAILBOX_ADMIN");
    const key = JSON.stringify(rules);
    let admins = this.#candidates.get(key);
    if (!admins) {
      const { users } = await this.#people.behind(rules);
      const isAdmin = (subject: Standing["subject"]) =>
        rules.find((each) => applies(each, subject))?.access === "Allow";
      if (isAdmin(this.#people.stranger())) for (const user of knownUsers(this.#service)) users.add(user);
      admins = [];
      for (const user of users) {
        const standing = await this.#people.standing(user);
        if (isAdmin(standing.subject)) admins.push(standing);
      }
      this.#candidates.set(key, admins);
    }
    return admins.filter((standing) => reaches(standing, mailbox));
  }

  async #policyOn({ lineage }: Resource, privilege?: string): Promise<Rule[]> {
    const { policy } = this.#service.authority.rulebook;
    const acls = await eventually(() => lineage.map((name) => policy.aclOf(name)));
    return lineage.flatMap((name, i) => {
      const acl = acls[i];
      if (!acl) return [];
      let rules = this.#enforceable.get(acl);
      if (!rules) {
        const bearing = acl.filter(({ privileges }) => !privilege || privileges.includes(privilege));
        const fromPlugin = policy.dynamic && acl !== policy.defined.get(name);
        rules = bearing.flatMap((rule) => this.#enforceablePart(name, rule, fromPlugin));
        this.#enforceable.set(acl, rules);
      }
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
    const what = tests.some((each) => "Predicate" in each)
      ? "a predicate"
      : tests.some((each) => "Machine" in each || "MachineSet" in each) && "a network condition";
    if (what) {
      const effect = isDeny ? "the Deny holds wherever it might" : "the Allow holds only where it does without it";
      this.shortfalls.add(`${place}: the server cannot test ${what}, so there ${effect}.`);
    }
    const { privileges, access } = rule;
    return [{ criteria: blur(rule.criteria, (each) => "Predicate" in each), privileges, access }];
  }

  #noteOpen(identity: Identity): void {
    const who = "Group" in identity ? `the members of group:${identity.Group}` : "the holders of an attribute";
    this.shortfalls.add(
      `Not all ${who} can be listed. Someone with no login and no INBOX here gets only the rights there that do not depend on it.`,
    );
  }
}

function adminRule({ user = "" }: Standing): Rule {
  return { criteria: { Identity: { Individual: user } }, privileges: privilegesOf(ADMIN_RIGHTS), access: "Allow" };
}
