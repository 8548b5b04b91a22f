import type { MapSource } from "../config/tables/policy.js";
import { type AuthInfo, Subject } from "../engine/auth-info.js";
import type { Predicate } from "../engine/criteria.js";
import { type Decision, decide } from "../engine/decide.js";
import { pathResource, type Resource, scopedResource, stepsOf } from "../engine/lineage.js";
import type { AccessControlList } from "../engine/rule.js";
import { invalid } from "../runtime/errors.js";
import { type AclMap, parseAclMap } from "./map.js";
import { fetchMap } from "./sources.js";
import { type RuleDefinition, readRules } from "./syntax.js";

const VAULT_TIMEOUT_MS = 5000;

/** Checks rules, and returns them as an ACL. It throws the code `config` for a rule that is malformed. */
export function makeAccessControlList(rules: readonly RuleDefinition[]): AccessControlList {
  return readRules(rules, "ACL");
}

/** Reads an ACL map from a file, an inline string or Vault. Names keep their spelling, since no site is involved. */
export async function loadAclMap(source: MapSource): Promise<AclMap> {
  return parseAclMap(await fetchMap(source, "key_data", VAULT_TIMEOUT_MS));
}

/**
 * The resource of a request to the listener at `listen`, such as `127.0.0.1:8080`. `url` is a whole URL, or a request's
 * target. Only its path counts: decoded, with dot segments resolved and spare slashes dropped.
 */
export function makeHttpUrlResource(listen: string, url: string | URL): Resource {
  const target = String(url);
  let levels: string[];
  try {
    const { pathname } = new URL(target.startsWith("/") ? `http://listener${target}` : target);
    levels = pathname.split("/").filter(Boolean).map(decodeURIComponent);
  } catch (cause) {
    throw invalid("This is neither a URL nor a path that starts with a slash.", { cause });
  }
  // Servers differ on whether that divides two levels, so no one resource is right.
  if (levels.some((level) => level.includes("/"))) throw invalid("The path has an encoded slash.");
  return scopedResource("http_listener", listen, levels.join("/"));
}

/** Where a query finds its ACLs and predicates. */
export interface AclSource {
  /** An ACL map, or anything else with its `get`. If that throws, the outcome is unavailable. */
  readonly acls: Pick<AclMap, "get">;
  readonly predicates?: Readonly<Record<string, Predicate>> | undefined;
}

/** Decides one privilege. A resource that is given as text, such as `a/b`, has the lineage `a/b`, `a`. */
export function queryResourceAccess(
  resource: Resource | string,
  authInfo: AuthInfo,
  privilege: string,
  { acls, predicates = {} }: AclSource,
): Decision {
  const target = typeof resource === "string" ? pathResource(resource) : resource;
  const question = { resource: target.name, privilege, predicates: new Map(Object.entries(predicates)) };
  const lineage = stepsOf(target, (name) => acls.get(name));
  return decide(new Subject(authInfo), question, lineage);
}
