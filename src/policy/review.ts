import { isDeepStrictEqual } from "node:util";
import type { AccessControlList, Rule } from "../engine/rule.js";
import { covers } from "./covers.js";
import { type AclMap, placeInMap } from "./map.js";
import { partsOf } from "./resources.js";
import type { Definition, Doubt } from "./site-map.js";

export function describeDoubt({ map, written }: Definition, { message, rule }: Doubt): string {
  return `${placeInMap(map, written, rule)}: ${message}`;
}

/** Everything to warn of in the site's definitions, which are in the order of their maps. */
export function review(definitions: readonly Definition[], builtIn: AclMap): string[] {
  const inForce = new Map<string, Definition>();
  for (const each of definitions) if (!inForce.has(each.resource)) inForce.set(each.resource, each);
  const scopes = [...inForce.values()].filter(({ resource }) => resource.split("/").length === 2);
  return definitions.flatMap((definition) => {
    const { resource, acl } = definition;
    const first = inForce.get(resource) ?? definition;
    const doubts =
      first === definition
        ? [
            ...definition.doubts,
            ...lostRules(acl, builtIn.get(resource)),
            ...shadowed(acl),
            ...overtaken(definition, scopes),
          ]
        : [{ message: `these rules are not used, because ${first.map.name} defines the resource first.` }];
    return doubts.map((doubt) => describeDoubt(definition, doubt));
  });
}

/** A copy that keeps every built-in rule only adds to it, so it gets no warning. */
function lostRules(acl: AccessControlList, builtIn: AccessControlList = []): Doubt[] {
  const keeps = (rule: Rule, privilege: string): boolean =>
    acl.some(
      (own) =>
        own.access === rule.access &&
        own.privileges.includes(privilege) &&
        isDeepStrictEqual(own.criteria, rule.criteria),
    );
  const lost = builtIn.flatMap((rule, index) => (rule.privileges.every((each) => keeps(rule, each)) ? [] : index + 1));
  if (lost.length === 0) return [];
  const rules = `rule${lost.length > 1 ? "s" : ""} ${lost.join(", ")}`;
  return [
    { message: `this replaces the built-in ACL, and drops its ${rules}. Copy what you need from acls/default.toml.` },
  ];
}

function shadowed(acl: AccessControlList): Doubt[] {
  return acl.flatMap((rule, index) => {
    const hidden = new Set<string>();
    return acl.slice(0, index).flatMap((earlier, at) => {
      const privileges = takenBy(earlier, rule).filter((each) => !hidden.has(each));
      for (const each of privileges) hidden.add(each);
      if (privileges.length === 0) return [];
      return { rule: index, message: `shadowed for ${privileges.join(", ")} by rule ${at + 1}, which matches first.` };
    });
  });
}

/** A whole domain or listener is tried before any path under `*`, though it looks the less specific of the two. */
function overtaken({ resource, acl }: Definition, scopes: readonly Definition[]): Doubt[] {
  const { root, scope } = partsOf(resource);
  if (scope !== "*") return [];
  const before = scopes.filter((each) => partsOf(each.resource).root === root);
  return acl.flatMap((rule, index) =>
    before.flatMap((whole) => {
      const privileges = rule.privileges.filter((privilege) => {
        const decider = whole.acl.find((earlier) => takenBy(earlier, rule).includes(privilege));
        return decider && decider.access !== rule.access;
      });
      if (privileges.length === 0) return [];
      return {
        rule: index,
        message: `shadowed for ${privileges.join(", ")} by "${whole.resource}", which is tried first.`,
      };
    }),
  );
}

function takenBy(earlier: Rule, rule: Rule): string[] {
  const shared = rule.privileges.filter((privilege) => earlier.privileges.includes(privilege));
  return shared.length > 0 && covers(earlier.criteria, rule.criteria) ? shared : [];
}
