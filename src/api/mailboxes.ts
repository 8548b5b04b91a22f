import * as z from "zod";
import type { Endpoints } from "./endpoint.js";
import { dryRun, flag, mailboxName, pageLimit } from "./fields.js";
import { written } from "./writes.js";

const paging = { after: z.string().max(2048).optional().describe("The next of the page before"), limit: pageLimit };

const listing = z.object({
  mailboxes: z.array(
    z.object({
      name: z.string(),
      is_mailbox: z.boolean().describe("False for a level that only leads to mailboxes, such as user"),
      has_children: z.boolean(),
      rights: z.string().describe("The caller's own"),
    }),
  ),
  next: z.string().nullable(),
});

const SEEN = "The lookup right or AUDIT_READ, on each mailbox";

export const mailboxesEndpoints = {
  "GET /api/v1/mailboxes": {
    summary: "List mailboxes, in the order of their names",
    guard: SEEN,
    query: z.strictObject({
      under: mailboxName.optional().describe("Only this mailbox and those below it"),
      search: z.string().max(2048).optional().describe("Only names that hold this text, in any letter case"),
      ...paging,
    }),
    answer: listing,
  },
  "GET /api/v1/mailboxes/children": {
    summary: "List one level of the tree",
    guard: SEEN,
    query: z.strictObject({ parent: mailboxName.optional().describe("Left out, the top of the tree"), ...paging }),
    answer: listing,
  },
  "POST /api/v1/mailboxes": {
    summary: "Create a mailbox and its missing ancestors, with a copy of the parent's ACL",
    guard: "The create right on the parent, or MAILBOX_ADMIN",
    body: z.strictObject({ mailbox: mailboxName, dry_run: dryRun }),
    example: { body: { mailbox: "Finance/2027" } },
    answer: written,
  },
  "POST /api/v1/mailboxes/rename": {
    summary: "Move a mailbox and all below it",
    guard: "The delete-mailbox right on it and the create right on the new parent, or MAILBOX_ADMIN",
    body: z.strictObject({ mailbox: mailboxName, to: mailboxName, dry_run: dryRun }),
    example: { body: { mailbox: "Finance/2026", to: "Finance/Closed" } },
    answer: written,
  },
  "DELETE /api/v1/mailboxes": {
    summary: "Delete a mailbox, or a tree",
    guard: "The delete-mailbox right, or MAILBOX_ADMIN",
    query: z.strictObject({ mailbox: mailboxName, recursive: flag, dry_run: flag }),
    example: { query: { mailbox: "Finance/2026" } },
    answer: written,
  },
  "GET /api/v1/mailboxes/policy": {
    summary: "The rules of the site's policy that are tried for a mailbox before its entries, in order",
    guard: "AUDIT_READ on the mailbox",
    query: z.strictObject({ mailbox: mailboxName }),
    example: { query: { mailbox: "Finance" } },
    answer: z.object({
      mailbox: z.string(),
      rules: z.array(
        z.object({
          resource: z.string().describe("The resource of the mailbox's lineage that has the rule"),
          allow: z.boolean(),
          rights: z.string().describe("Letters without c and d"),
          when: z
            .string()
            .nullable()
            .describe("Whom it applies to, for people to read. Null without GROUP_READ on all whom it names"),
          origin: z.string().nullable().describe("Where the rule is written"),
        }),
      ),
    }),
  },
} satisfies Endpoints;
