import * as z from "zod";
import { gaps, revision } from "./fields.js";

const letters = z.string();

export const notes = z.array(z.string()).optional().describe("What the caller should know of the change, if anything");

export const preview = z
  .object({
    changes: z.array(
      z.object({
        mailbox: z.string(),
        identifier: z.string(),
        before: letters,
        after: letters,
        gained: letters,
        lost: letters,
      }),
    ),
    gaps,
    truncated: z.boolean(),
  })
  .optional()
  .describe("In a dry run: who would gain and lose which rights");

/** What every write answers. It has no count of edits, which could show mailboxes that the caller may not see. */
export const written = z.object({
  revision,
  changed: z.boolean().describe("Whether anything was changed or, in a dry run, would be"),
  notes,
  preview,
});

export const version = z
  .string()
  .max(64)
  .describe("Send it as if_version, to have an edit refused if this has changed");

export const ifVersionField = z
  .string()
  .max(64)
  .optional()
  .describe("The version that was read. If it is stale, the status is 409");
