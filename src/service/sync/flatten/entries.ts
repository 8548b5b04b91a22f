import { compileRule, programOf, runRules } from "../../../engine/compile.js";
import type { Identity } from "../../../engine/criteria.js";
import { applies, type Rule } from "../../../engine/rule.js";
import type { Entry } from "../../../mailbox/acl.js";
import { groupName, isGroup, isUser } from "../../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, type Identifier, negativeOf } from "../../../mailbox/identifier.js";
import { PRIVILEGES, type Rights, rightNamed } from "../../../mailbox/rights.js";
import type { Abilities } from "../../../servers/index.js";
import type { Access } from "../../access/index.js";
import { blur, identifiersFor } from "./criteria.js";
import { type NamedUsers, testsIn } from "./users.js";

interface Term {
  readonly rule: Rule;
  readonly identifiers: Identifier[] | undefined;
}

/** The rights of a subject under ordered rules. */
export function rightsUnder(rules: readonly Rule[]): (subject: Access) => Rights {
  const program = programOf(rules.map((rule) => compileRule(rule, rightNamed)));
  return ({ state }) => runRules(program, state.subject, 0);
}

/** Turns "the first rule that matches decides" into "all grants minus all negative entries". */
export class Entries {
  readonly list: Entry[] = [];
  /** The tests that more people may pass than could be listed, where that cost someone a right. */
  readonly open = new Set<Identity>();
  readonly #users: NamedUsers;
  readonly #groups: Abilities["groups"];

  constructor(users: NamedUsers, groups: Abilities["groups"]) {
    this.#users = users;
    this.#groups = groups;
  }

  /** A right keeps its rules' identifiers where their order does not matter. Otherwise it is given user by user. */
  async add(rules: readonly Rule[], wanted: Rights): Promise<void> {
    const all = rules
      .map((rule) => ({ rule, identifiers: identifiersFor(rule.criteria, rule.access === "Deny") }))
      .filter(({ identifiers }) => identifiers?.length !== 0);
    let byUser = 0;
    for (const privilege of PRIVILEGES.filter((each) => rightNamed(each) & wanted)) {
      const terms = reachable(all.filter(({ rule }) => rule.privileges.includes(privilege)));
      if (await this.#isUnordered(terms)) await this.#addTerms(terms, rightNamed(privilege));
      else byUser |= rightNamed(privilege);
    }
    const bearing = all.filter(({ rule }) => rule.privileges.some((privilege) => rightNamed(privilege) & byUser));
    if (byUser)
      await this.#addByUser(
        bearing.map(({ rule }) => rule),
        byUser,
      );
  }

  async #isUnordered(terms: readonly Term[]): Promise<boolean> {
    const earlier: Term[] = [];
    for (const term of terms) {
      if (!term.identifiers || (this.#groups === "none" && term.identifiers.some(isGroup))) return false;
      if (term.rule.access === "Allow") earlier.push(term);
      else for (const allow of earlier) if (await this.#mayOverlap(allow, term)) return false;
    }
    return true;
  }

  async #mayOverlap(a: Term, b: Term): Promise<boolean> {
    const isPeople = ({ identifiers }: Term) => identifiers?.every((each) => isUser(each) || each === ANONYMOUS);
    const [few, other] = isPeople(a) ? [a, b] : [b, a];
    if (!isPeople(few)) return true;
    for (const user of few.identifiers ?? []) {
      if (applies(other.rule, (await this.#users.as(user)).state.subject)) return true;
    }
    return false;
  }

  async #addTerms(terms: readonly Term[], rights: Rights): Promise<void> {
    for (const { rule, identifiers = [] } of terms) {
      for (const identifier of identifiers) {
        const named = rule.access === "Allow" ? [identifier] : (await this.#barred(identifier)).map(negativeOf);
        for (const each of named) this.list.push({ identifier: each, rights });
      }
    }
  }

  async #barred(identifier: Identifier): Promise<Identifier[]> {
    if (this.#groups !== "grants" || !isGroup(identifier)) return [identifier];
    const { users, open } = await this.#users.behind([{ Group: groupName(identifier) }]);
    return open.size === 0 ? [...users] : [...users, identifier];
  }

  async #addByUser(rules: readonly Rule[], wanted: Rights): Promise<void> {
    const { users, open } = await this.#users.behind(testsIn(rules));
    // Whoever is not listed may be in a group that could not be, and gets what they would get either way.
    const doubting = rules.map((rule) => ({ ...rule, criteria: blur(rule.criteria, (each) => open.has(each)) }));
    const common = rightsUnder(doubting)(await this.#users.as(ANYONE)) & wanted;
    this.list.push({ identifier: ANYONE, rights: common });
    for (const identity of open) this.open.add(identity);
    if (open.size > 0) for (const user of this.#users.known()) users.add(user);
    const rightsOf = rightsUnder(rules);
    for (const each of [...users, ANONYMOUS]) {
      const subject = await this.#users.as(each);
      const { user = ANONYMOUS } = subject;
      const rights = rightsOf(subject) & wanted;
      // An entry that names the user keeps its letters, so that it is recognised there.
      const own = rules.filter(({ criteria }) => identifiersFor(criteria, false)?.includes(user));
      this.list.push({ identifier: user, rights: rights & (~common | rightsUnder(own)(subject)) });
      this.list.push({ identifier: negativeOf(user), rights: common & ~rights });
    }
  }
}

/** No rule after one for anyone is ever reached. After an Allow, a Deny for anyone is the default said again. */
function reachable(terms: Term[]): Term[] {
  const last = terms.findIndex(({ identifiers }) => identifiers?.includes(ANYONE));
  if (last < 0) return terms;
  const before = terms.slice(0, last);
  const needless = terms[last]?.rule.access === "Deny" && before.some(({ rule }) => rule.access === "Allow");
  return needless ? before : terms.slice(0, last + 1);
}
