import { z } from "zod";
import type { Endpoints } from "./endpoint.js";
import { flag } from "./fields.js";
import { notes, preview } from "./writes.js";

const UPLOAD_LIMIT = 64 * 1024 * 1024;
export const MOST_REMARKS = 10_000;

const count = z.int().nonnegative();
const tally = z.object({ added: count, changed: count, removed: count, unchanged: count, kept: count });
const remarks = z
  .array(z.object({ what: z.string(), why: z.string(), line: z.int().optional() }))
  .describe(`The first ${MOST_REMARKS}`);

const difference = z.object({
  mailbox: z.string(),
  user: z.string().nullable().describe("Null for a user whom the ACL does not name"),
  groups: z.array(z.string()).describe("It holds for that user if they are in these groups"),
  dovecot: z.string(),
  gained: z.string(),
  lost: z.string(),
});

export const filesEndpoints = {
  "GET /api/v1/export": {
    summary: "Export as much of the site as the caller may read",
    guard: "AUDIT_READ for mailboxes and subscriptions, and GROUP_READ for memberships",
    query: z.strictObject({ format: z.enum(["json", "csv", "members-csv"]).default("json") }),
    produces: "application/json; charset=utf-8",
  },
  "POST /api/v1/import": {
    summary: "Import the body: a Cyrus dump, an export, CSV of grants or memberships, or a group file",
    guard: "MAILBOX_ADMIN on each mailbox and subscriber, and GROUP_WRITE on each group and member",
    query: z.strictObject({ dry_run: flag, prune: flag }),
    uploadLimit: UPLOAD_LIMIT,
    example: { query: { dry_run: "true" }, body: "mailbox,identifier,rights\nFinance,bob,lr\n" },
    answer: z.object({
      kind: z.string(),
      revision: z.int(),
      mailboxes: tally,
      entries: tally,
      memberships: tally,
      subscriptions: tally,
      skipped: remarks,
      warnings: remarks,
      differences: z.array(difference).describe("Where Dovecot gave someone other rights than they have here"),
      notes,
      preview,
      omitted: count.describe("How many more were skipped or warned of"),
    }),
  },
} satisfies Endpoints;
