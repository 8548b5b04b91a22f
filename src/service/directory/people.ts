import type { Members } from "../../../mechs/index.js";
import type { Gap } from "../../api/index.js";
import { type Attributes, attributeOf } from "../../engine/auth-info.js";
import { type Identity, identitiesIn } from "../../engine/criteria.js";
import type { Rule } from "../../engine/rule.js";
import { groupIdentifier, groupName, identifierIn, isGroup, isUser } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, asSpelt, type Identifier, positiveOf } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { cannot } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import { type Access, fateOf, type Parts } from "../access/index.js";
import type { MembershipIndex } from "../state/index.js";

/** Those whom an identifier, or a rule's test, stands for. */
export interface Expansion {
  /** As `holderAs` takes them. A group is among them if some of its members cannot be listed. */
  readonly holders: readonly Identifier[];
  /** Those of them whom only a negative entry or a Deny reaches. */
  readonly doubtful: ReadonlySet<Identifier>;
  /** What is wrong with the directory's entries for those. */
  readonly faults: readonly string[];
  /** Why the users may not be all: the caller may not read some, or the mechanism cannot list some. */
  readonly missing: "hidden" | "unlisted" | undefined;
}

export const LEFT_OUT = "People whom you may not read are left out.";

const NOBODY: Expansion = { holders: [], doubtful: new Set(), faults: [], missing: undefined };

/** The users who are in an expansion for certain. */
export function usersIn({ holders, doubtful }: Expansion): Identifier[] {
  return holders.filter((holder) => isUser(holder) && !doubtful.has(holder));
}

/** A group's direct members, whoever asks. Undefined if there is no such group, or the mechanism lists no members. */
export async function directMembers({ service, signal }: Access, group: Identifier): Promise<Identifier[] | undefined> {
  const members = await service.mechanism.members?.(groupName(group), signal);
  return members && spellMembers(service, members);
}

function spellMembers({ identifiers }: Naming, { users, groups }: Members): Identifier[] {
  return [...users.flatMap((user) => identifiers.user(user) ?? []), ...groups.map(groupIdentifier)];
}

export function requireListable({ mechanism }: Parts): void {
  if (!mechanism.members) throw cannot(`A group's members cannot be listed from ${mechanism.managedIn}.`);
}

/** Finds whom groups, entries and rules name, as far as the caller may read. It remembers, so it serves for one moment. */
export class People {
  readonly #access: Access;
  readonly #joining: MembershipIndex | undefined;
  readonly #gaps = new Map<string, Gap>();
  readonly #expanded = new Map<Identifier | Identity, Expansion>();

  /** `joining` are the members that a change would add. */
  constructor(access: Access, joining?: MembershipIndex) {
    this.#access = access;
    this.#joining = joining;
  }

  /** Why what has been found so far may not be all. */
  get gaps(): Gap[] {
    return [...this.#gaps.values()];
  }

  note(kind: GapKind, message: string): void {
    this.#gaps.set(message, { kind, message });
  }

  /** Goes through groups at any depth. */
  async expand(identifier: Identifier): Promise<Expansion> {
    const isBound = this.#access.service.site.bindings.get(identifier) !== undefined;
    if (!isGroup(identifier) && !isBound) return { ...NOBODY, holders: [identifier] };
    const expansion = this.#expanded.get(identifier) ?? (await this.#expandAll([identifier]));
    this.#expanded.set(identifier, expansion);
    return expansion;
  }

  async holdersOf(identifiers: Iterable<Identifier>): Promise<Set<Identifier>> {
    const holders = new Set<Identifier>();
    for (const identifier of identifiers)
      for (const holder of (await this.expand(identifier)).holders) holders.add(holder);
    return holders;
  }

  /** Those whom a rule's test may single out. A test of the address, or of being logged in, names nobody. */
  async namedBy(identity: Identity): Promise<Expansion> {
    const identifier = identifierIn(identity);
    if (identifier !== undefined) return this.expand(identifier);
    const expansion = this.#expanded.get(identity) ?? (await this.#withAttributes(identity));
    this.#expanded.set(identity, expansion);
    return expansion;
  }

  /** The owner, and those whom the entries name, with groups left as they are. */
  onAcl({ acl, owner }: Mailbox): Identifier[] {
    const { identifiers } = this.#access.service;
    return [
      ...(owner ? [owner] : []),
      ...acl.entries.flatMap(({ identifier }) => identifiers.spell(positiveOf(identifier)) ?? []),
    ];
  }

  /** `anyone`, `anonymous`, and those whom the policy on a mailbox, or its admins' role, may treat otherwise. */
  async inPolicy(mailbox: MailboxName): Promise<Set<Identifier>> {
    const holders = new Set([ANYONE, ANONYMOUS]);
    for (const identity of await this.testsOn(mailbox)) {
      const identifier = identifierIn(identity);
      if (identifier !== undefined && !(await this.#reads(identifier))) continue;
      for (const holder of (await this.namedBy(identity)).holders) holders.add(holder);
    }
    return holders;
  }

  /** The tests in the rules that bear on a mailbox's rights. It notes those that no list can cover. */
  async testsOn(mailbox: MailboxName): Promise<Identity[]> {
    const access = this.#access;
    const rulesOn = (root: "mailbox" | "service"): Rule[] => access.policyOn(root, mailbox).flatMap(({ acl }) => acl);
    const rules = await access.step(() => [...rulesOn("mailbox"), ...rulesOn("service").filter(makesAdmins)]);
    const tests = rules.flatMap((rule) => identitiesIn(rule.criteria));
    if (tests.some((test) => "Predicate" in test)) {
      this.note("predicate", "A plugin's predicate takes part, and may treat people otherwise who are not listed.");
    }
    if (hasDirectoryAttributes(access.service) && tests.some((test) => "Attribute" in test)) {
      this.note("attribute", "People who get a role or another attribute from the directory cannot be listed.");
    }
    if (access.service.logins.bearer || access.service.plugin) {
      this.note("login", "Groups and roles that come with a login, such as a token's claims, are not counted.");
    }
    return tests;
  }

  /** A predicate may go by any attribute. */
  async #withAttributes(identity: Identity): Promise<Expansion> {
    if (!("Attribute" in identity || "Predicate" in identity)) return NOBODY;
    const { logins, authStates } = this.#access.service;
    const wanted = "Attribute" in identity ? Object.entries(identity.Attribute) : undefined;
    const passes = (attributes: Attributes | undefined): boolean =>
      !wanted || wanted.some(([name, value]) => attributeOf(attributes, name).includes(value));
    const named = [
      ...logins.localUsers().flatMap((user) => (passes(logins.attributesOf(user)) ? asSpelt(user) : [])),
      ...[...authStates.listed].flatMap(([role, listed]) => (passes({ role: [role] }) ? listed : [])),
    ];
    const { missing, ...rest } = await this.#expandAll(
      await this.#access.filter(named, (each) => this.#access.canReadGroup(each)),
    );
    return { ...rest, missing: missing ?? (hasDirectoryAttributes(this.#access.service) ? "unlisted" : undefined) };
  }

  /** Whoever had one of the names before, or is new under one, is reached by its negative entries alone. */
  async #expandAll(identifiers: readonly Identifier[]): Promise<Expansion> {
    const { service, signal } = this.#access;
    const [sure, unsure]: [Identifier[], Identifier[]] = [[], []];
    for (const identifier of identifiers) {
      const { renamedTo, replacedBy } = (await fateOf(service, identifier, signal)) ?? {};
      (replacedBy && isGroup(identifier) ? unsure : sure).push(identifier);
      if (renamedTo && (await this.#reads(renamedTo))) unsure.push(renamedTo);
      if ((renamedTo || replacedBy) && (await this.#reads(identifier))) {
        const what = renamedTo ? "has been renamed" : "is another entry than before";
        this.note(
          "directory",
          `In the directory, ${identifier} ${what}. Only its negative entries hold. See "mailrights lint".`,
        );
      }
    }
    const first = await this.#descend(sure);
    if (unsure.length === 0) return first;
    const second = await this.#descend(unsure);
    const certain = new Set(usersIn(first));
    const holders = [...new Set([...first.holders, ...second.holders])];
    const doubtful = new Set(holders.filter((holder) => isUser(holder) && !certain.has(holder)));
    return { holders, doubtful, faults: [...first.faults, ...second.faults], missing: first.missing ?? second.missing };
  }

  async #descend(identifiers: readonly Identifier[]): Promise<Expansion> {
    const access = this.#access;
    const [groups, holders] = [
      new Set(identifiers.filter(isGroup)),
      new Set(identifiers.filter((each) => !isGroup(each))),
    ];
    let missing: Expansion["missing"];
    const [doubtful, faults] = [new Set<Identifier>(), new Set<string>()];
    for (const group of groups) {
      const { members, gap, listed } = await this.#membersOf(group);
      // A list of the doubtful takes in every depth.
      if (listed?.doubtful && identifiers.includes(group)) {
        const users = spellMembers(access.service, { users: listed.doubtful, groups: [] });
        for (const user of await access.filter(users, (each) => access.canReadGroup(each))) doubtful.add(user);
        for (const fault of listed.faults ?? []) faults.add(fault);
      }
      const readable = await access.filter(members, (member) => access.canReadGroup(member));
      for (const member of readable) (isGroup(member) ? groups : holders).add(member);
      if (gap) {
        holders.add(group);
        this.note(gap.kind, gap.message);
      }
      const hides = readable.length < members.length;
      missing = hides || gap?.kind === "permission" ? "hidden" : (missing ?? (gap && "unlisted"));
      // A caller with a limited role is told so whatever is hidden. This is for one whom only a Deny keeps from some.
      if (hides && (await access.step(() => access.seesEveryone()))) this.note("permission", LEFT_OUT);
    }
    const detailed = faults.size > 0 && (await access.step(() => access.seesEveryone()));
    for (const fault of faults) {
      this.note(
        "directory",
        `Left out, with no rights: ${detailed ? fault : "someone whose entry in the directory is faulty."}`,
      );
    }
    for (const user of doubtful) if (holders.has(user)) doubtful.delete(user);
    return { holders: [...holders, ...doubtful], doubtful, faults: [...faults], missing };
  }

  async #membersOf(
    group: Identifier,
  ): Promise<{ members: Identifier[]; listed?: Members | undefined; gap?: (Gap & { kind: GapKind }) | undefined }> {
    const { service, signal } = this.#access;
    const { mechanism } = service;
    if (!(await this.#reads(group))) {
      return { members: [], gap: { kind: "permission", message: `You may not read the members of ${group}.` } };
    }
    const listed = await mechanism.members?.(groupName(group), signal);
    const unlistable = `The members of ${group} cannot be listed from ${mechanism.managedIn}.`;
    const message = mechanism.members
      ? listed && mechanism.membersCaveat
      : (await mechanism.group(groupName(group))) && unlistable;
    const members = [
      ...(listed ? spellMembers(service, listed) : []),
      ...(this.#joining?.membersOf(groupName(group)) ?? []),
    ];
    return { members, listed, gap: message ? { kind: "members", message } : undefined };
  }

  #reads(identifier: Identifier): Eventually<boolean> {
    return this.#access.step(() => this.#access.canReadGroup(identifier));
  }
}

type GapKind = "anyone" | "network" | "members" | "attribute" | "predicate" | "login" | "permission" | "directory";

export function makesAdmins({ privileges }: Rule): boolean {
  return privileges.includes("MAILBOX_ADMIN");
}

/** Whether the directory may give attributes to people whom nothing here names. */
function hasDirectoryAttributes({ config: { auth_mech, pts_module, ldap_attributes } }: Naming): boolean {
  if (auth_mech !== "pts" || pts_module === "afskrb") return false;
  return pts_module !== "ldap" || Object.keys(ldap_attributes).length > 0;
}
