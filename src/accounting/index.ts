export type { Accounting, AuthorizationEvent } from "./contract.js";
export { openAccounting } from "./open.js";
