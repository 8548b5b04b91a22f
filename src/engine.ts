// The package's `mailrights/engine`: the decision engine, without mail or a site.
export type { MapSource } from "./config/tables/policy.js";
export type { AuthInfo } from "./engine/auth-info.js";
export type { Criteria, Identity, Predicate } from "./engine/criteria.js";
export type { Decision } from "./engine/decide.js";
export type { Resource } from "./engine/lineage.js";
export type { AccessControlList, Rule } from "./engine/rule.js";
export type { AclMap, RuleDefinition } from "./policy/index.js";
export { loadAclMap, makeAccessControlList, makeHttpUrlResource, queryResourceAccess } from "./policy/index.js";
export { MailrightsError } from "./runtime/errors.js";
