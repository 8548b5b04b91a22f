import { z } from "zod";
import { type Fields, timeout } from "../fields.js";

const IMAP_KEYS = ["url", "password", "ca_file", "allow_plaintext"] as const;

function target(fields: Fields) {
  return z
    .strictObject({
      server: z.enum(["cyrus", "dovecot"], { error: 'write "cyrus" or "dovecot"' }),
      url: z
        .string()
        .regex(/^imaps?:\/\/[^/]+@[^/@]+\/?$/i, 'write "imap://USER@HOST[:PORT]" or "imaps://USER@HOST[:PORT]"')
        .optional(),
      password: fields.secret().optional(),
      ca_file: fields.path().optional(),
      allow_plaintext: z.boolean().optional(),
      doveadm: z
        .array(z.string().min(1), { error: 'write a command as a list, such as ["doveadm"]' })
        .min(1)
        .optional(),
      groups: z.enum(["shared", "expand"], { error: 'write "shared" or "expand"' }).optional(),
      remote_changes: z.enum(["overwrite", "adopt"], { error: 'write "overwrite" or "adopt"' }).default("overwrite"),
      create: z.boolean().default(true),
      max_deletions: z.int().nonnegative().default(20),
      interval: timeout.prefault("1m"),
      timeout: timeout.prefault("30s"),
    })
    .refine((table) => table.url ?? table.doveadm, "set url, or doveadm for a Dovecot")
    .refine((table) => !table.doveadm || table.server === "dovecot", "doveadm is for Dovecot. Set url")
    .refine(
      (table) => !table.doveadm || IMAP_KEYS.every((key) => table[key] === undefined),
      `with doveadm, leave out ${IMAP_KEYS.join(", ")}`,
    )
    .transform((table) => ({ ...table, groups: table.groups ?? (table.server === "cyrus" ? "expand" : "shared") }));
}

export type TargetOptions = z.output<ReturnType<typeof target>>;

export function syncOptions(fields: Fields) {
  return {
    sync: z
      .record(z.string(), target(fields))
      // The name becomes a file's.
      .refine(
        (targets) => Object.keys(targets).every((name) => /^[a-z\d][a-z\d_-]{0,63}$/.test(name)),
        "name each target with lower-case letters, digits, - and _",
      )
      .default({}),
  };
}
