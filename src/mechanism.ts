// The package's `mailrights/mechanism`: what a site needs to write a pts module and to check it.

export type { LookUp, Mechanism, Members, PtsModule, PtsModuleFactory, Trace, UserRecord } from "../mechs/index.js";
export { checkMechanism, checkPtsModule, type KnownFacts } from "../mechs/index.js";
