// The package's `mailrights/mechanism`: what a site needs to write a pts module and to check it.
export { checkMechanism, checkPtsModule, type KnownFacts } from "./check.js";
export type { Mechanism, Members, Trace, UserRecord } from "./contract.js";
export type { LookUp, PtsModule, PtsModuleFactory } from "./pts/contract.js";
