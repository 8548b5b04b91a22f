export { Checksum, checksumAfter, sameMark } from "./checksum.js";
export {
  type Change,
  type Edit,
  type Handover,
  KINDS,
  type Kind,
  type Mark,
  type Row,
  type RowKey,
  type RowQuery,
  type Snapshot,
  type Store,
  stepsIn,
  type Transaction,
} from "./contract.js";
export { Damage } from "./errors.js";
export { openStore } from "./open.js";
