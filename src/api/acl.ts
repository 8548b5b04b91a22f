import * as z from "zod";
import type { Endpoints } from "./endpoint.js";
import { dryRun, ends, entry, identifier, ipAddress, mailboxName, until } from "./fields.js";
import { ifVersionField, version, written } from "./writes.js";

const MOST_ENTRIES = 1000;

const edit = z
  .strictObject({
    mailbox: mailboxName.optional(),
    pattern: mailboxName.optional().describe("In place of mailbox: a LIST pattern, with * and %"),
    recursive: z.boolean().default(false).describe("Also every mailbox below"),
    entries: z
      .array(
        z.strictObject({
          identifier: identifier.describe(
            "A user, group:NAME, anyone or anonymous, with - before it for a negative entry",
          ),
          rights: z
            .string()
            .max(256)
            .describe('Letters, names or an alias. "+" adds, "-" takes away, and "" removes the entry'),
          until,
        }),
      )
      .min(1)
      .max(MOST_ENTRIES),
    until: until.describe("The same for every entry that has none of its own"),
    if_version: ifVersionField,
    dry_run: dryRun,
  })
  .refine(({ mailbox, pattern }) => !mailbox !== !pattern, {
    path: ["mailbox"],
    error: "give either a mailbox or a pattern",
  })
  .refine(({ pattern, if_version }) => !pattern || if_version === undefined, {
    path: ["if_version"],
    error: "a pattern has no version",
  });

export const aclEndpoints = {
  "GET /api/v1/acl": {
    summary: "A mailbox's ACL",
    guard: "The admin right, or AUDIT_READ",
    query: z.strictObject({ mailbox: mailboxName }),
    example: { query: { mailbox: "Finance" } },
    answer: z.object({
      mailbox: z.string(),
      entries: z.array(entry),
      version,
    }),
  },
  "PATCH /api/v1/acl": {
    summary: "Set, change or remove entries, on one mailbox or many, all or nothing",
    guard: "The admin right on each mailbox",
    body: edit,
    example: { body: { mailbox: "Finance", entries: [{ identifier: "bob", rights: "lrs" }] } },
    answer: written,
  },
  "GET /api/v1/sharing": {
    summary: "What the caller shares, and what is shared with them",
    guard: "The lookup right on each mailbox, and the admin right for its entries",
    answer: z.object({
      mine: z
        .array(z.object({ mailbox: z.string(), entries: z.array(entry) }))
        .describe("What they may share, with others' entries"),
      theirs: z.array(z.object({ mailbox: z.string(), rights: z.string(), ends })).describe("What they do not own"),
      truncated: z.boolean(),
    }),
  },
  "GET /api/v1/rights": {
    summary: "Someone's effective rights on a mailbox. There are none on one that does not exist",
    guard: "RIGHTS_QUERY on the mailbox, unless callers ask about themselves",
    frequent: true,
    query: z
      .strictObject({
        mailbox: mailboxName,
        user: identifier.optional().describe("A user, or anonymous. Left out, the caller at the caller's address"),
        ip: ipAddress.optional(),
      })
      .refine(({ user, ip }) => user || !ip, { path: ["user"], error: "it is required with ip" }),
    example: { query: { mailbox: "Finance", user: "alice" } },
    answer: z.object({ rights: z.string().describe("As MYRIGHTS spells them"), privileges: z.array(z.string()) }),
  },
} satisfies Endpoints;
