export { idOf, whyDisabled } from "./account.js";
export { Connection } from "./connection.js";
export { OddEntry } from "./entry.js";
export { ldapModule } from "./module.js";
export { Pool, printable, reasonOf, searchPool, warnOfClearText } from "./pool.js";
export { Searcher } from "./searcher.js";
export { userSettings } from "./settings.js";
export { findUser, spellUser } from "./users.js";
