export { checkMechanism, checkPtsModule, type KnownFacts } from "./check.js";
export type { Mechanism, Members, Trace, UserRecord } from "./contract.js";
export { isAnonymous, parsePrincipal } from "./krb5/principal.js";
export { expandGroups, type Memberships } from "./mboxgroups.js";
export { openMechanism } from "./open.js";
export type { LookUp, PtsModule, PtsModuleFactory } from "./pts/contract.js";
export { parseGroupFile } from "./unix/files.js";
