import type { Subject } from "../../engine/auth-info.js";
import { type Identity, identitiesIn } from "../../engine/criteria.js";
import type { Rule } from "../../engine/rule.js";
import { ANYONE, GROUP, isUser } from "../../mailbox/identifiers.js";
import { eventually } from "../../runtime/eventually.js";
import type { Standing } from "../authority/actor.js";
import { Audience } from "../inquiry/audience.js";
import { standingOf } from "../inquiry/holders.js";
import type { Sight } from "../inquiry/sight.js";
import type { Service } from "../service.js";

/** The users that the site knows by name: those with a login here or an INBOX. */
export function knownUsers({ logins, site }: Service): Set<string> {
  const users = new Set(logins.localUsers());
  for (const domain of site.mailboxes.domains()) {
    for (const { owner } of site.mailboxes.level(domain, "user")?.children ?? []) if (owner) users.add(owner);
  }
  return users;
}

/** Whom rules single out. It asks the directory once for each, so it serves for one moment only. */
export class People {
  readonly #service: Service;
  readonly #audience: Audience;
  readonly #standings = new Map<string, Standing>();
  readonly #byAttribute = new Map<string, string[]>();

  constructor(service: Service, sight: Sight) {
    this.#service = service;
    this.#audience = new Audience(service, sight);
  }

  /** Of a user or `anonymous`, at no address. */
  async standing(user: string): Promise<Standing> {
    const standing = this.#standings.get(user) ?? (await eventually(() => standingOf(this.#service, user, "")));
    this.#standings.set(user, standing);
    return standing;
  }

  /** A user whom no rule names. */
  stranger(): Subject {
    return standingOf(this.#service, ANYONE, "").subject;
  }

  /** The users who pass a test, as far as they can be listed. */
  async passing(identity: Identity): Promise<{ users: string[]; complete: boolean }> {
    const { config, identifiers } = this.#service;
    const named = await this.#named(identity);
    const found = named.filter((each) => isUser(each) && identifiers.user(each) !== undefined);
    // A directory gives attributes to people whom nothing here names.
    const open = "Attribute" in identity && config.auth_mech === "pts";
    return { users: found, complete: !open && !named.some((each) => each.startsWith(GROUP)) };
  }

  /** Everyone whom the rules may treat otherwise than a stranger, and the tests that others may pass too. */
  async behind(rules: readonly Rule[]): Promise<{ users: Set<string>; open: Set<Identity> }> {
    const users = new Set<string>();
    const open = new Set<Identity>();
    for (const identity of rules.flatMap(({ criteria }) => identitiesIn(criteria))) {
      const passing = await this.passing(identity);
      for (const user of passing.users) users.add(user);
      if (!passing.complete) open.add(identity);
    }
    return { users, open };
  }

  async #named(identity: Identity): Promise<readonly string[]> {
    if ("Individual" in identity) return [identity.Individual];
    if ("Group" in identity) return this.#audience.expand(GROUP + identity.Group);
    if (!("Attribute" in identity)) return [];
    const key = JSON.stringify(identity);
    let named = this.#byAttribute.get(key);
    if (!named) {
      const { config, logins } = this.#service;
      const wanted = Object.entries(identity.Attribute);
      named = logins
        .localUsers()
        .filter((user) => wanted.some(([name, value]) => attributeOf(logins.attributesOf(user), name).includes(value)));
      const { role } = identity.Attribute;
      for (const written of role === "admin" ? config.admins : role === "proxy" ? config.proxyservers : []) {
        named = named.concat(await this.#audience.expand(this.#audience.subjectOf(written) ?? written));
      }
      this.#byAttribute.set(key, named);
    }
    return named;
  }
}

function attributeOf(attributes: Standing["local"], name: string): readonly string[] {
  return (attributes && Object.hasOwn(attributes, name) && attributes[name]) || [];
}
