export { backUpSite, moveSite, type Restored, restoreSite, type StoreContents } from "./backup.js";
