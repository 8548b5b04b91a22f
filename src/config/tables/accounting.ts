import * as z from "zod";
import { duration, type Fields, timeout } from "../fields.js";

export function accountingOptions(fields: Fields) {
  return {
    accounting: z
      .strictObject({
        log_dir: fields.path(),
        log_authn_ok: z.boolean().default(true),
        log_authn_fail: z.boolean().default(true),
        log_authz_allow: z.boolean().default(false),
        log_authz_deny: z.boolean().default(true),
        /** In bytes, before compression. */
        max_file_size: z.int({ error: "write a number of bytes, such as 100_000_000" }).positive().default(100_000_000),
        max_segment_duration: timeout.prefault("1d"),
        retention: duration.refine((ms) => ms > 0, 'write a time such as "90d"').prefault("90d"),
      })
      .optional(),
  };
}
