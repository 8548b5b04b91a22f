// Questions about people's rights: whether, why, who, where, and what a change would do to them.
export { check, holdsOn, rightsOf } from "./check.js";
export { explain } from "./explain.js";
export { checkResource, otherResource, privilegesOn, resourcesOpenTo } from "./other-resources.js";
export { previewOf } from "./preview.js";
export { subjectsOfMailbox, subjectsOfResource } from "./subject-search.js";
export { mailboxesOpenTo, userAccess } from "./user-access.js";
export { holdersOn, who, whoOnEach } from "./who.js";
