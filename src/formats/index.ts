// Files in and out: what an import reads, and what an export writes.
export { Contents, type Note, type Scope, type SourceKind, type Spelling, unbarred } from "./contents.js";
export { grantRows, memberRows, REVIEW_HEADINGS, reviewRows } from "./csv.js";
export { awaitsExpiry, DELETED } from "./cyrus-names.js";
export { exportLines } from "./export-file.js";
export type { Listing, Membership, Pair } from "./listing.js";
export { readFile } from "./read.js";
export type { Bytes } from "./text.js";
