import type { Written } from "../api/index.js";
import type { Outcome } from "../service/index.js";
import { previewOf } from "../service/rights/index.js";
import { type Call, untilGone } from "./route.js";

/** What every write answers. */
export async function answerWrite(call: Call, dryRun: boolean, outcome: Outcome): Promise<Written> {
  const { revision, edits, notes } = outcome;
  const preview = dryRun ? await previewOf(call.service, untilGone(call), outcome) : undefined;
  return { revision, changed: edits.length > 0, notes: notes.length > 0 ? notes : undefined, preview };
}
