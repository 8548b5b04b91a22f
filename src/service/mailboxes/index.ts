// Finding, creating, renaming, deleting and subscribing to mailboxes.
export { childrenOf, findMailboxes } from "./browse.js";
export { createMailbox, initialAcl } from "./create.js";
export { deleteMailbox, deleteMailboxes } from "./delete.js";
export { levelsAbove, mailboxesWith, visibleMailboxes } from "./list.js";
export { renameMailbox } from "./rename.js";
export { listMailboxes, parsePattern, type Selection, selectSome } from "./select.js";
export { subscribe, subscriptions, unsubscribe } from "./subscribe.js";
