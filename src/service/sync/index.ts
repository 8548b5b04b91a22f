// Makes a Dovecot or a Cyrus enforce the site.
export { Follower } from "./follow.js";
export type { Action, Finding, Report } from "./report.js";
export { newReport, syncOnce } from "./sync.js";
