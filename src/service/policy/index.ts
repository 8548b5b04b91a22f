// The site's ACL maps: loading, checking, testing and showing them.
export { checkPolicy, strayRules, strayRuleWarnings } from "./check.js";
export { loadSitePolicy, reloadPolicy } from "./load.js";
export { mailboxPolicy } from "./rules.js";
export { type Mismatch, testPolicy } from "./test.js";
