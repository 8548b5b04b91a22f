import type { AuthInfo } from "../engine/auth-info.js";
import type { Predicate } from "../engine/criteria.js";
import type { Peer } from "../login/index.js";
import type { Eventually } from "../runtime/eventually.js";
import type { RuleDefinition } from "./syntax.js";

/**
 * The default export of the module that `plugin` under `[policy]` names. Whatever throws, or outlasts the `timeout`,
 * makes the answer that depends on it unavailable.
 */
export interface PluginDefinition {
  /**
   * The ACL of a resource that the site's maps do not define. Undefined or null leaves it to the built-in map.
   * The result is kept for `acl_cache_time`.
   */
  getAclDefinition?(resource: string): Eventually<readonly RuleDefinition[] | undefined | null>;

  /**
   * True logs the user in, and an AuthInfo logs in its first identity, with its other identities, groups and
   * attributes. False is a wrong password. Undefined or null means that the user is not known here.
   */
  validateCredentials?(
    user: string,
    password: string,
    peer: Peer,
  ): Eventually<boolean | (Pick<AuthInfo, "identities"> & Partial<AuthInfo>) | undefined | null>;

  /** What `identity.Predicate = "name"` calls. */
  readonly predicates?: Readonly<Record<string, Predicate>>;

  /** What `{ loader = "name" }` in `maps` calls, at start and at each reload. It returns a map's TOML. */
  readonly loaders?: Readonly<Record<string, () => Eventually<string | Uint8Array>>>;
}
