// Other mail servers, behind one contract.
export * from "./contract.js";
export { openServer } from "./open.js";
