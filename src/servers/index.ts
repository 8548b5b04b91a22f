// Other mail servers, behind one contract.
export * from "./contract.js";
export { openServer, setupOf } from "./open.js";
export { isProbe, probeFailed, tryAcl } from "./probe.js";
