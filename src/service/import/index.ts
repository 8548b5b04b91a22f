export type { Difference } from "./differences.js";
export { type ImportSource, importSource } from "./import.js";
export { type ImportReport, SORTS } from "./job.js";
export { isImapUrl, PASSWORD_VARIABLE } from "./server.js";
