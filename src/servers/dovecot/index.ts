export { DOVECOT_RIGHTS } from "./entries.js";
export { DovecotNames } from "./names.js";
export { DovecotAcl, type DovecotUser, dovecotRights } from "./native-acl.js";
export { aclGroupsOf } from "./override.js";
export { DovecotServer, setupOfDovecot } from "./server.js";
