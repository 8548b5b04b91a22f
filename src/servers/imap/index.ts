export { connect, parseLetters, readAcl, unlessNonexistent, writeStep } from "./acl.js";
export {
  isImapUrl,
  isLoopbackHost,
  PASSWORD_VARIABLE,
  parseImapUrl,
  passwordFor,
  type RemoteAddress,
  type RemoteOptions,
} from "./address.js";
export * from "./server.js";
