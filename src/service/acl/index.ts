// Reading and changing ACLs, and the caller's own rights.
export { getAcl, getAcls } from "./get.js";
export { grantableRights } from "./list-rights.js";
export { hasInbox, myRights, openMailbox } from "./my-rights.js";
export { type EntryChange, setAcl, setAcls } from "./set.js";
export { sharingOf } from "./sharing.js";
