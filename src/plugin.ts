// The package's `mailrights/plugin`: the types of a site's plugin.
export type { AuthInfo } from "./engine/auth-info.js";
export type { Predicate } from "./engine/criteria.js";
export type { Peer } from "./login/index.js";
export type { PluginDefinition, RuleDefinition } from "./policy/index.js";
