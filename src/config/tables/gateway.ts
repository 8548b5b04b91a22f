import * as z from "zod";
import { duration, type Fields, timeout } from "../fields.js";
import { listenerOptions } from "./imap.js";

function gatewayTable(fields: Fields) {
  return z
    .strictObject({
      ...listenerOptions,
      sync: z.string().min(1, "name a [sync.NAME] table"),
      url: z
        .string()
        .regex(/^imaps?:\/\/[^/]+@[^/@]+\/?$/i, 'write "imap://USER@HOST[:PORT]" or "imaps://USER@HOST[:PORT]"'),
      password: fields.secret().optional(),
      ca_file: fields.path().optional(),
      allow_plaintext: z.boolean().default(false),
      exclusive: z.boolean().default(false),
      timeout: timeout.prefault("2m"),
      audit_retention: duration.prefault("90d"),
    })
    .refine((table) => table.listen ?? table.tls_listen, 'set listen = "0.0.0.0:143", tls_listen, or both');
}

export type GatewayOptions = z.output<ReturnType<typeof gatewayTable>>;

export function gatewayOptions(fields: Fields) {
  return { gateway: gatewayTable(fields).optional() };
}
