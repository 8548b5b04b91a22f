export { Checksum, checksumAfter, sameMark } from "./checksum.js";
export type { Change, Edit, Handover, Kind, Mark, Row, RowKey, Store, Transaction } from "./contract.js";
export { Damage } from "./errors.js";
export { openStore } from "./open.js";
