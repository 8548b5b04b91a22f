import type { Predicate } from "../engine/criteria.js";
import type { AccessControlList } from "../engine/rule.js";

/** The site's ACL maps as they were loaded at one time. A reload makes a new one. */
export interface Policy {
  /**
   * A resource's ACL, with users, groups and privileges in their canonical spelling (`read`, never `r`).
   * It throws `Pending` while a plugin fetches the ACL, and `unavailable` if that fails.
   */
  aclOf(resource: string): AccessControlList | undefined;

  /** The ACL in force for every resource that the maps define. */
  readonly defined: ReadonlyMap<string, AccessControlList>;

  /** A plugin supplies ACLs too, so `defined` is not all, and the result of `aclOf` must not be kept. */
  readonly dynamic: boolean;

  readonly predicates: ReadonlyMap<string, Predicate>;

  /** What is legal in the maps but is probably not meant, each with its place. */
  warnings?(): string[];
}

/** How the site spells what a map names. Each throws the code `invalid` or `cannot` for a name that nobody can have. */
export interface PolicyNames {
  /** A user's canonical name. A name that the directory does not know keeps its spelling. */
  user(name: string): Promise<string>;
  /** The same for a group, given and returned without `group:`. */
  group(name: string): Promise<string>;
  /** The canonical spelling of a mailbox's path, or of the start of one: `user/Alice` is `user/alice`. */
  path(path: string): string;
  readonly defaultDomain: string;
  readonly virtualDomains: boolean;
}
