// Who may do what. `read` and `change` hand a use case the `Access` of its caller.
export { Access, noSuchMailbox, type Purpose } from "./access.js";
export { type Actor, type AuthState, anonymousActor, systemActor } from "./actor.js";
export { admissionOf, endOfAccount, hasEnded, isRetirement, loginEnded } from "./admission.js";
export { AuthStates } from "./auth-states.js";
export { Authority } from "./authority.js";
export { rebindAdvice } from "./bar.js";
export { crossesBoundary, withinLimits } from "./boundary.js";
export { type ChangeOptions, change, type Outcome } from "./change.js";
export { BARRED, DOMAIN_BOUNDARY, isAllowed, MAILBOX_ACL } from "./evaluator.js";
export { currentId, fateOf } from "./fate.js";
export type { Parts } from "./parts.js";
export { Plan } from "./plan.js";
export { read, readAfresh, readWithoutStore } from "./read.js";
export { type Internals, internalsOf, type Service } from "./service.js";
export { actorFor, holderAs, imagined, type Person, strangerIn, subjectOf, supposing } from "./subjects.js";
export { permissionToWrite, scopeOf, type Target, targetsOf, WHOLE_SITE } from "./target.js";
export { requireVersion, type VersionedOptions, versionOf } from "./versions.js";
export { checkAdmin, inAnotherDomain, keepsItsRules, restrictionOn } from "./write-rules.js";
