import { type Identity, identitiesIn } from "../../../engine/criteria.js";
import type { Rule } from "../../../engine/rule.js";
import { isUser } from "../../../mailbox/groups.js";
import type { Identifier } from "../../../mailbox/identifier.js";
import { type Access, holderAs } from "../../access/index.js";
import { knownUsers, People } from "../../directory/index.js";

/** The users whom rules single out, at no address. It asks the directory once for each, so it serves for one moment. */
export class NamedUsers {
  readonly #access: Access;
  readonly #people: People;
  readonly #subjects = new Map<Identifier, Access>();
  #known: ReadonlySet<Identifier> | undefined;

  constructor(access: Access) {
    this.#access = access;
    this.#people = new People(access);
  }

  /** A user, `anonymous`, or `anyone` for a user whom no rule names. */
  async as(user: Identifier): Promise<Access> {
    const subject = this.#subjects.get(user) ?? (await this.#access.step(() => holderAs(this.#access, user)));
    this.#subjects.set(user, subject);
    return subject;
  }

  known(): ReadonlySet<Identifier> {
    this.#known ??= knownUsers(this.#access.service);
    return this.#known;
  }

  /** Everyone whom the tests may treat otherwise than a stranger, and the tests that others may pass too. */
  async behind(tests: readonly Identity[]): Promise<{ users: Set<Identifier>; open: Set<Identity> }> {
    const { identifiers } = this.#access.service;
    const users = new Set<Identifier>();
    const open = new Set<Identity>();
    for (const test of tests) {
      const { holders, missing } = await this.#people.namedBy(test);
      for (const user of holders) if (isUser(user) && identifiers.user(user) !== undefined) users.add(user);
      if (missing) open.add(test);
    }
    return { users, open };
  }
}

export function testsIn(rules: readonly Rule[]): Identity[] {
  return rules.flatMap(({ criteria }) => identitiesIn(criteria));
}
