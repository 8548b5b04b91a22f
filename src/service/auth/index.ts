// Logins, sessions, tokens, and edits of the password file.
export type { Bearer } from "./bearer.js";
export { offersNegotiate, signInWithBearer, signInWithNegotiate } from "./http-sign-in.js";
export { followLogins, keepLogin } from "./open-logins.js";
export { followSessions } from "./open-sessions.js";
export { checkPassword } from "./password-check.js";
export { addUser, changePassword, loginFaults, removeUser } from "./password-file.js";
export { describeSelf, isAdministrator, mayRequest } from "./self.js";
export { endSession, resumeSession, startSession } from "./sessions.js";
export { saslMechanisms, signInAnonymously, signInWithPassword, signInWithSasl } from "./sign-in.js";
export { finishSignOn, offersSignOn, startSignOn } from "./sign-on.js";
export { addToken, listTokens, revokeToken } from "./tokens.js";
