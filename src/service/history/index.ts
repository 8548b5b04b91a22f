// What has happened: changes, undoing them, and denials.

export { parseTime } from "../../config/times.js";
export { recentDenials } from "./denials.js";
export { changesBefore, type HistoryQuery, history, movesOf } from "./history.js";
export { itemOf } from "./items.js";
export { revert } from "./revert.js";
