export type { Logins, PasswordSource, Peer, Proof } from "./contract.js";
export { type AuthorizationRequest, CodeFlow, type Return } from "./oidc/code-flow.js";
export { openCodeFlow, openLogins } from "./open.js";
export { addLogin, generatePassword, removeLogin, setPassword } from "./passwd-edit.js";
export type { Spell } from "./passwd-format.js";
