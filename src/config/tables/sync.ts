import * as z from "zod";
import { type Fields, timeout } from "../fields.js";

const URL_KEYS = ["url", "password", "ca_file", "allow_plaintext"] as const;

const command = (example: string) =>
  z.array(z.string().min(1), { error: `write a command as a list, such as ${example}` }).min(1);

const namespaces = z
  .strictObject({
    separator: z.string().length(1).default("/"),
    personal: z.string().default(""),
    public: z.string().min(1).optional(),
  })
  .refine(
    (table) => [table.personal, table.public].every((prefix) => !prefix || prefix.endsWith(table.separator)),
    "each prefix must end with the separator",
  );

/** Whether a target is reached through doveadm's HTTP API. */
export const usesApi = ({ url }: { url?: string | undefined }): boolean => /^https?:/i.test(url ?? "");

function target(fields: Fields) {
  return z
    .strictObject({
      server: z.enum(["cyrus", "dovecot"], { error: 'write "cyrus" or "dovecot"' }),
      url: z
        .string()
        .refine(
          (url) =>
            /^(imaps?:\/\/[^/]+@[^/@]+|https?:\/\/[^/@?#]+)\/?$/i.test(url) && (!usesApi({ url }) || URL.canParse(url)),
          'write "imap://USER@HOST[:PORT]" or "imaps://USER@HOST[:PORT]", or for doveadm\'s API "http://HOST:PORT" or "https://HOST:PORT"',
        )
        .optional(),
      password: fields.secret().optional(),
      ca_file: fields.path().optional(),
      allow_plaintext: z.boolean().optional(),
      doveadm: command('["doveadm"]').optional(),
      namespaces: namespaces.optional(),
      encoding: z.enum(["plain", "override"], { error: 'write "plain" or "override"' }).optional(),
      groups: z.enum(["shared", "expand"], { error: 'write "shared" or "expand"' }).optional(),
      push_admins: z.boolean().optional(),
      remote_changes: z.enum(["overwrite", "adopt"], { error: 'write "overwrite" or "adopt"' }).default("overwrite"),
      kick: command('["doveadm", "kick", "--"]').optional(),
      list_users: command('["doveadm", "user", "*"]').optional(),
      follow: z.boolean().default(false),
      create: z.boolean().default(true),
      max_deletions: z.int().nonnegative().default(20),
      interval: timeout.prefault("1m"),
      timeout: timeout.prefault("30s"),
    })
    .refine((table) => table.url ?? table.doveadm, "set url, or doveadm for a Dovecot")
    .refine(
      (table) => !(table.doveadm || usesApi(table)) || table.server === "dovecot",
      "doveadm is for Dovecot. Set url to an imap:// address",
    )
    .refine(
      (table) => !(table.encoding || table.list_users) || table.server === "dovecot",
      "encoding and list_users are for Dovecot",
    )
    .refine(
      (table) => !table.doveadm || URL_KEYS.every((key) => table[key] === undefined),
      `with doveadm, leave out ${URL_KEYS.join(", ")}`,
    )
    .refine((table) => !table.namespaces || usesApi(table), "leave out namespaces, which are read from the server")
    .refine((table) => !usesApi(table) || table.password, "set password to Dovecot's doveadm_password")
    .refine((table) => !usesApi(table) || table.encoding === "plain", 'with doveadm\'s API, set encoding = "plain"')
    .refine(
      (table) => table.encoding !== "plain" || table.groups !== "shared",
      'encoding = "plain" names each member, so leave out groups',
    )
    .transform((table) => {
      const encoding = table.encoding ?? (table.server === "cyrus" ? "plain" : "override");
      return { ...table, encoding, groups: table.groups ?? (encoding === "plain" ? "expand" : "shared") };
    });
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
