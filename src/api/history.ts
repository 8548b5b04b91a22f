import * as z from "zod";
import type { Endpoints } from "./endpoint.js";
import { dryRun, entry, flag, identifier, MOST_PER_PAGE, mailboxName, pageLimit, time } from "./fields.js";
import { written } from "./writes.js";

const number = z.coerce.number().int().min(1);
const moment = z.string().max(64).optional().describe("A date, a time (UTC unless it has a zone), or how long ago: 7d");
const acl = z.array(entry).nullable().describe("Null where there is no such mailbox");

const id = z.string().nullable().describe("The directory's id that the name stands for, or leaver");

export const item = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("mailbox"), mailbox: z.string(), before: acl, after: acl }),
  z.object({
    kind: z.literal("member"),
    group: z.string(),
    member: z.string(),
    present: z.boolean(),
    until: time.optional(),
  }),
  z.object({ kind: z.literal("binding"), identifier: z.string(), before: id, after: id }),
  z.object({ kind: z.literal("subscription"), user: z.string(), mailbox: z.string(), present: z.boolean() }),
  z.object({ kind: z.literal("token"), token: z.string(), present: z.boolean() }),
  z.object({ kind: z.literal("flush"), user: z.string().nullable() }),
]);

const text = z.string().nullable();

export const historyEndpoints = {
  "GET /api/v1/history": {
    summary: "Who changed what, newest first",
    guard: "AUDIT_READ on each item",
    query: z.strictObject({
      revision: number.optional().describe("Only this change"),
      mailbox: mailboxName.optional().describe("A name or a pattern"),
      recursive: flag,
      identifier: identifier.optional(),
      actor: z.string().min(1).max(1024).optional().describe("A user, token:NAME or system"),
      since: moment,
      until: moment,
      all: flag.describe("Also subscriptions, and ids that were learnt"),
      before: number.optional().describe("The next of the page before"),
      limit: pageLimit,
      items: number.max(MOST_PER_PAGE).default(20).describe("The most items to give of each change"),
      offset: z.coerce.number().int().min(0).default(0).describe("How many items of each change to pass over"),
    }),
    answer: z.object({
      changes: z.array(
        z.object({
          revision: z.int(),
          time,
          actor: z.string(),
          proxy: z.string().nullable().describe("Who logged in as the actor, if someone else did"),
          address: z.string().nullable(),
          via: z.string(),
          action: z.string(),
          total: z.int().describe("How many of its items match"),
          items: z.array(item),
        }),
      ),
      next: z.int().nullable().describe("A page may be short or empty and still have one"),
    }),
  },
  "POST /api/v1/revert": {
    summary: "Undo a change. If a later one conflicts, the status is 409",
    guard: "AUDIT_READ on all that the change touched, with MAILBOX_ADMIN on mailboxes and GROUP_WRITE on groups",
    body: z.strictObject({ revision: z.int().min(1), dry_run: dryRun }),
    example: { body: { revision: 1, dry_run: true } },
    answer: written,
  },
  "GET /api/v1/denials": {
    summary: "This node's latest denials, newest first",
    guard: "AUDIT_READ on each denial's place and subject",
    answer: z.object({
      recorded: z.boolean().describe("False if the config keeps no record of denials"),
      denials: z.array(
        z.object({
          time,
          subject: z.string(),
          ip: text,
          asked_by: text,
          resource: z.string(),
          mailbox: text.describe("Null if the resource is no mailbox"),
          privilege: z.string(),
          outcome: z.enum(["denied", "unavailable"]),
          matching_resource: text.describe("Null if no rule matched"),
          rule: text.describe("Where the rule that decided is written"),
        }),
      ),
    }),
  },
} satisfies Endpoints;
