import { identitiesIn } from "../engine/criteria.js";
import type { AccessControlList, Rule } from "../engine/rule.js";
import { MailrightsError } from "../runtime/errors.js";
import { Pace } from "../runtime/pace.js";
import type { PolicyNames } from "./contract.js";
import { Faults, type MapText, parseAclMap } from "./map.js";
import { partsOf, spellResource } from "./resources.js";
import { spellRule, type Vocabulary } from "./spelling.js";
import { refuse } from "./syntax.js";

/** One resource of one map, in the site's spelling. */
export interface Definition {
  readonly map: MapText;
  /** The resource as the map writes it. */
  readonly written: string;
  readonly resource: string;
  readonly acl: AccessControlList;
  /** Warnings that came up while it was read. */
  readonly doubts: readonly Doubt[];
}

export interface Doubt {
  readonly message: string;
  /** The index of the rule, unless it is about the whole resource. */
  readonly rule?: number;
}

/** Reads a map for this site, or refuses it with all its faults. */
export async function readSiteMap(map: MapText, names: PolicyNames, vocabulary: Vocabulary): Promise<Definition[]> {
  const faults = new Faults(map);
  const definitions = new Map<string, Definition>();
  const pace = new Pace();
  for (const [written, rules] of parseAclMap(map)) {
    const attempt = async (read: () => Promise<void>, rule?: number): Promise<void> => {
      try {
        await read();
      } catch (error) {
        // A directory that is down is no fault of the map's.
        if (!(error instanceof MailrightsError) || error.code === "unavailable") throw error;
        faults.add(error, written, rule);
      }
    };
    await attempt(async () => {
      const doubts: Doubt[] = [];
      const resource = spellResource(written, names, (message) => doubts.push({ message }));
      const twin = definitions.get(resource);
      if (twin) refuse(`this is the same resource as ${JSON.stringify(twin.written)}. Spell the two alike.`);
      const acl: Rule[] = [];
      for (const [index, rule] of rules.entries()) {
        await attempt(async () => void acl.push(await spellRule(resource, rule, vocabulary)), index);
        doubts.push(...usersWithoutDomain(resource, rule, names).map((message) => ({ message, rule: index })));
        if (pace.due()) await pace.rest();
      }
      definitions.set(resource, { map, written, resource, acl, doubts });
    });
  }
  faults.throwIfAny();
  return [...definitions.values()];
}

/** A bare name means the same user in every rule, which is easily missed under another domain's resource. */
function usersWithoutDomain(resource: string, rule: Rule, { defaultDomain }: PolicyNames): string[] {
  const { root, scope = "*" } = partsOf(resource);
  if (!["mailbox", "service"].includes(root) || scope === "*" || scope === defaultDomain) return [];
  return identitiesIn(rule.criteria)
    .flatMap((identity) => ("Individual" in identity ? identity.Individual : []))
    .filter((name) => !/@|^token:/i.test(name))
    .map((name) => `"${name}" is not a user of ${scope}. Write "${name}@${scope}", or "${name}@${defaultDomain}".`);
}
