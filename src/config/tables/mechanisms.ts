import * as z from "zod";
import { duration, type Fields, timeout } from "../fields.js";

const realm = z.string().regex(/^[^\s@/\\]+$/, 'write a realm, such as "EXAMPLE.COM"');

const PTS_MODULE = 'write "afskrb", "ldap", "http", or the path of your own module, such as "./groups.mjs"';
const HTTPPTS_URI = 'write a URL with {groupId} in its path or query, such as "https://id.example.org/pts/{groupId}"';

const httpptsUri = z
  .string()
  .regex(/^https?:\/\/[^/?#{}\s]+\/[!"$-z|~]*(\{groupId\}[!"$-z|~]*)+$/, { error: HTTPPTS_URI, abort: true })
  .refine((uri) => URL.canParse(uri), HTTPPTS_URI)
  .refine((uri) => !/^[^/]*\/\/[^/]*@/.test(uri), "put the user and password in [pts.http], not in the URL");

export function mechanismOptions(fields: Fields) {
  return {
    auth_mech: z.enum(["mboxgroups", "unix", "krb5", "pts"]).default("mboxgroups"),

    unix_group_enable: z.boolean().default(true),
    unix: z.strictObject({ group_file: fields.path(), passwd_file: fields.path().optional() }).optional(),

    krb5: z
      .strictObject({ local_realm: realm.optional(), instance_separator: z.enum(["/", "."]).default("/") })
      .prefault({}),

    /** A built-in module's name, or an absolute path. */
    pts_module: z
      .union(
        [
          z.enum(["afskrb", "ldap", "http"]),
          z
            .string()
            .regex(/\/|\.[cm]?js$/, PTS_MODULE)
            .pipe(fields.path()),
        ],
        {
          error: PTS_MODULE,
        },
      )
      .default("afskrb"),
    ptscache_timeout: duration.prefault("5m"),
    httppts_uri: httpptsUri.optional(),
    afspts_mycell: z
      .string()
      .regex(/^\w[\w.-]*$/, 'write a cell, such as "example.com"')
      .optional(),
    afspts_localrealms: z
      .preprocess((value) => (typeof value === "string" ? (value.match(/\S+/g) ?? []) : value), z.array(realm))
      .default([]),
    ptskrb5_convert524: z.boolean().default(true),
    ptskrb5_strip_default_realm: z.boolean().default(true),
    pts: ptsTable(fields).prefault({}),
  };
}

function ptsTable(fields: Fields) {
  return z.strictObject({
    timeout: timeout.prefault("15s"),
    cache_size: z.int().positive().default(100_000),
    not_found_for: duration.prefault("30s"),
    stale_for: duration.prefault("5m"),
    http: z
      .strictObject({
        ca_file: fields.path().optional(),
        token: fields.secret().optional(),
        user: z
          .string()
          .regex(/^[^:]+$/, "write a name without a colon")
          .optional(),
        password: fields.secret().optional(),
      })
      .refine((http) => (http.user === undefined) === (http.password === undefined), "set both user and password")
      .refine((http) => http.token === undefined || http.user === undefined, "set token or user, not both")
      .refine((http) => /^[!-~]+$/.test(http.token ?? "-"), "the token must be one word of ASCII")
      .prefault({}),
    afskrb: z
      .strictObject({
        command: z.union([z.string().regex(/^[^/]+$/), fields.path()]).default("pts"),
        arguments: z.array(z.string()).default([]),
      })
      .prefault({}),
    options: z.record(z.string(), z.unknown()).default({}),
  });
}
