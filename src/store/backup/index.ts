export { backUp, type Restoration, type Restored, restore } from "./backup.js";
export type { StoreContents } from "./verify.js";
