export { aclGroupsOf, DOVECOT_RIGHTS } from "./encoding.js";
export { DovecotAcl, type DovecotUser, dovecotRights } from "./native-acl.js";
export { DovecotServer } from "./server.js";
