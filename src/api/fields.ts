// The fields that many routes share.

import * as z from "zod";
import { parseAddress } from "../engine/address.js";

export const mailboxName = z.string().min(1).max(2048).describe("A mailbox, such as user/alice or Finance/2026");

export const identifier = z.string().min(1).max(1024).describe("A user, group:NAME, anyone or anonymous");

export const ipAddress = z
  .string()
  .refine((text) => {
    try {
      // The first is much quicker, and takes no form that the second refuses.
      return z.regexes.ipv4.test(text) || parseAddress(text);
    } catch {
      return false;
    }
  }, "it is not an IP address")
  .describe("The address that the subject connects from");

/** In a query, where every value is text. */
export const flag = z.stringbool({ truthy: ["true", "1", ""], falsy: ["false", "0"] }).default(false);

export const MOST_PER_PAGE = 1000;

/** In a query. */
export const pageLimit = z.coerce.number().int().min(1).max(MOST_PER_PAGE).default(100);

/** In the body of a write. */
export const dryRun = z.boolean().default(false).describe("Make every check and report the effect, but change nothing");

/** In an answer. */
export const revision = z.int().describe("Send it as Mailrights-Min-Revision to get an answer at least this fresh");

export const ends = z
  .array(z.object({ rights: z.string(), until: z.string().meta({ format: "date-time" }) }))
  .optional()
  .describe("Those of the rights that end by themselves, the soonest first");

export const entry = z.object({ identifier: z.string(), rights: z.string(), ends });

/** In the body of a write. */
export const until = z
  .string()
  .max(64)
  .optional()
  .describe('When it ends: a date (which is included, in UTC), a time, a duration such as 14d, or "never"');

export const gaps = z
  .array(z.object({ kind: z.string(), message: z.string() }))
  .describe("Why the list may miss someone");

export const partial = z.literal(true).optional().describe("Set if those whom the caller may not read are left out");

/** What every refusal answers. */
export const failure = z.object({
  error: z.object({
    code: z.string(),
    message: z.string(),
    field: z.string().optional().describe("The field at fault"),
  }),
});

export const time = z.string().meta({ format: "date-time" });

export const attributes = z.record(z.string(), z.array(z.string()).readonly());
