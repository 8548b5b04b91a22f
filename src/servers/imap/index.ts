export { connect, parseLetters, readAcl, unlessNonexistent, writeStep } from "./acl.js";
export { isImapUrl, PASSWORD_VARIABLE, parseImapUrl, type RemoteOptions } from "./address.js";
export * from "./server.js";
