export { Connection } from "./connection.js";
export { ldapModule } from "./module.js";
export { Pool, reasonOf, searchPool } from "./pool.js";
export { Searcher } from "./searcher.js";
export { userSettings } from "./settings.js";
export { findUser, spellUser } from "./users.js";
