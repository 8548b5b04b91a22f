export { startImap } from "./acl-server.js";
// What the gateway shares: the listener with its logins, the wire format, and the commands on rights.
export { aclCommands } from "./commands/acl.js";
export { skipId } from "./commands/general.js";
export { groupCommands } from "./commands/groups.js";
export { MODIFYING } from "./commands/messages.js";
export { COMPLETED, type Status, statusOf } from "./responses.js";
export { listenForImap } from "./server.js";
export type { Responder, RightsCommand, Successor } from "./session.js";
export { BadCommand, Decoder, type MailboxArgument } from "./wire/decoder.js";
export { astring, quoted } from "./wire/encoder.js";
export { AFTER_LOGIN } from "./wire/reader.js";
