import * as z from "zod";
import type { Endpoints } from "./endpoint.js";
import { flag, mailboxName } from "./fields.js";
import { item } from "./history.js";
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
    query: z.strictObject({
      format: z.enum(["json", "csv", "members-csv", "access-csv"]).default("json"),
      only: z
        .union([mailboxName, z.array(mailboxName).max(100)])
        .optional()
        .describe("shared, groups, a name or a pattern. It may be repeated"),
    }),
    produces: "application/json; charset=utf-8",
  },
  "POST /api/v1/import": {
    summary: "Import the body: a Cyrus dump, an export, CSV of grants or memberships, or a group file",
    guard: "MAILBOX_ADMIN on each mailbox and subscriber, and GROUP_WRITE on each group and member",
    query: z.strictObject({
      dry_run: flag,
      prune: flag,
      check: flag.describe("Change nothing, and give the drift"),
      encoding: z.string().max(64).optional().describe("A code page"),
    }),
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
      removals: z.array(z.string()).optional().describe(`What is removed, by name. The first ${MOST_REMARKS}`),
      drift: z
        .array(item)
        .optional()
        .describe(`With check: what an import with prune would do. The first ${MOST_REMARKS}`),
      notes,
      preview,
      omitted: count.describe("How many more were skipped or warned of"),
    }),
  },
} satisfies Endpoints;
