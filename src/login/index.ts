export { CLOCK_SKEW_MS, type Logins, type PasswordSource, type Peer, type Proof } from "./contract.js";
export type { AuthorizationRequest, CodeFlow, Return } from "./oidc/code-flow.js";
export { openCodeFlow, openLogins } from "./open.js";
export { addLogin, generatePassword, removeLogin, setPassword } from "./passwd-edit.js";
export { refusalBy, type Terms } from "./passwd-fields.js";
export type { Spell } from "./passwd-format.js";
