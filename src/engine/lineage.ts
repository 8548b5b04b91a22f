import type { Step } from "./decide.js";
import type { AccessControlList } from "./rule.js";

/** A name, and the names whose ACLs are tried for it, starting with its own. */
export interface Resource {
  readonly name: string;
  readonly lineage: readonly string[];
}

/** `a/b/c`, `a/b`, `a`. */
export function pathResource(name: string): Resource {
  const lineage = [name];
  for (let end = name.lastIndexOf("/"); end > 0; end = name.lastIndexOf("/", end - 1)) {
    lineage.push(name.slice(0, end));
  }
  return { name, lineage };
}

/**
 * The path and its parents under one scope (a domain, or a listener), then the scope, then the path and its parents
 * under any scope, then the root. The path "" is a resource of its own, which is not the parent of other paths.
 */
export function scopedResource(root: string, scope: string, path?: string): Resource {
  const paths = path === undefined ? [] : pathResource(path).lineage;
  const lineage = [
    ...paths.map((each) => `${root}/${scope}/${each}`),
    `${root}/${scope}`,
    ...paths.map((each) => `${root}/*/${each}`),
    root,
  ];
  return { name: lineage[0] as string, lineage };
}

/** Looks an ACL up only when the decision gets that far. */
export function* stepsOf(
  resource: Resource,
  aclOf: (resource: string) => AccessControlList | undefined,
): Generator<Step> {
  for (const name of resource.lineage) yield { resource: name, acl: aclOf(name) };
}
