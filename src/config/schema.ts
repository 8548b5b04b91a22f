import * as z from "zod";
import type { Fields } from "./fields.js";
import { accountingOptions } from "./tables/accounting.js";
import { cyrusOptions } from "./tables/cyrus.js";
import { gatewayOptions } from "./tables/gateway.js";
import { httpOptions } from "./tables/http.js";
import { imapOptions } from "./tables/imap.js";
import { ldapOptions } from "./tables/ldap.js";
import { loginOptions } from "./tables/login.js";
import { mechanismOptions } from "./tables/mechanisms.js";
import { policyOptions } from "./tables/policy.js";
import { postfixOptions } from "./tables/postfix.js";
import { quotaOptions } from "./tables/quota.js";
import { storeOptions } from "./tables/store.js";
import { syncOptions } from "./tables/sync.js";

export function configSchema(fields: Fields) {
  return z.strictObject({
    log_level: z.enum(["debug", "info", "warn", "error"]).default("info"),
    imapd_conf: fields.path().optional(),
    autocreate_inbox: z.boolean().default(true),
    copy_inbox_acl: z.boolean().default(true),
    ...cyrusOptions,
    ...storeOptions(fields),
    ...mechanismOptions(fields),
    ...ldapOptions(fields),
    ...loginOptions(fields),
    ...policyOptions(fields),
    ...quotaOptions,
    ...accountingOptions(fields),
    ...imapOptions(fields),
    ...httpOptions(fields),
    ...postfixOptions(fields),
    ...syncOptions(fields),
    ...gatewayOptions(fields),
  });
}

/** The config with its defaults filled in: paths are absolute, durations are in milliseconds, secrets are read. */
export type Config = z.output<ReturnType<typeof configSchema>> & {
  /** The file that it was read from. */
  readonly file: string;
};
