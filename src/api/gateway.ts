import * as z from "zod";
import type { Endpoints } from "./endpoint.js";
import { identifier, mailboxName, pageLimit, time } from "./fields.js";

const record = z.object({
  time,
  user: z.string(),
  proxy: z.string().nullable().describe("Who logged in as the user, if someone else did"),
  ip: z.string().nullable(),
  outcome: z.enum(["opened", "changed", "refused"]),
  command: z.string().describe("The IMAP command's name, without its arguments"),
  mailbox: z.string(),
  owner: z.string().nullable().describe("Null for a shared mailbox"),
});

export const gatewayEndpoints = {
  "GET /api/v1/audit": {
    summary: "Who opened, changed or was refused whose mailbox through this node's gateway, newest first",
    guard: "AUDIT_READ on each record's mailbox and user",
    query: z.strictObject({
      mailbox: mailboxName.optional().describe("This mailbox, and all below it"),
      user: identifier.optional(),
      since: z.string().max(64).optional().describe("A date, a time (UTC unless it has a zone), or how long ago: 7d"),
      limit: pageLimit,
    }),
    answer: z.object({
      gateway: z.boolean().describe("False if this node's config has no gateway"),
      records: z.array(record),
      more: z.boolean().describe("Older records match too"),
    }),
  },
} satisfies Endpoints;
