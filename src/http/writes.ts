import { z } from "zod";
import type { ChangeOptions, Outcome } from "../service/change.js";
import { withPreview } from "../service/preview.js";
import type { Service } from "../service/service.js";
import { revision } from "./fields.js";

export const gaps = z
  .array(z.object({ kind: z.string(), message: z.string() }))
  .describe("Why the list may miss someone");

const letters = z.string();

/** What every write answers. It has no count of edits, which could show mailboxes that the caller may not see. */
export const written = z.object({
  revision,
  changed: z.boolean().describe("Whether anything was changed or, in a dry run, would be"),
  preview: z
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
    .describe("In a dry run: who would gain and lose which rights"),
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

export async function write(
  service: Service,
  dryRun: boolean,
  run: (options: ChangeOptions) => Promise<Outcome>,
): Promise<z.infer<typeof written>> {
  const { revision, edits, preview } = await withPreview(service, dryRun, run);
  return { revision, changed: edits.length > 0, preview };
}
