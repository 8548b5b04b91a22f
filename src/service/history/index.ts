// What has happened: changes, undoing them, and denials.
export { recentDenials } from "./denials.js";
export { changesBefore, type HistoryQuery, history, movesOf, parseTime } from "./history.js";
export { itemOf } from "./items.js";
export { revert } from "./revert.js";
