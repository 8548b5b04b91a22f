// Makes a Dovecot or a Cyrus enforce the site.
export { Follower } from "./follow.js";
export { withProbeMailbox } from "./probe-mailbox.js";
export { type Action, type Finding, onlyNews, type Report } from "./report.js";
export { type Following, followTargets } from "./serve.js";
export { checkSetup, type Setup } from "./setup.js";
export { syncFigures, syncStatus, type TargetFigures } from "./status.js";
export { forgetTarget, newReport, optionsOf, syncOnce } from "./sync.js";
