import * as z from "zod";
import { duration, type Fields, timeout } from "../fields.js";

/** Cyrus's deprecated options, and what it calls them now. */
export const RENAMED_LDAP_OPTIONS: Readonly<Record<string, string>> = {
  ldap_servers: "ldap_uri",
  ldap_sasl_authc: "ldap_id",
  ldap_sasl_authz: "ldap_authz",
  ldap_sasl_mech: "ldap_mech",
  ldap_sasl_password: "ldap_password",
  ldap_sasl_realm: "ldap_realm",
  ldap_tls_cacert_dir: "ldap_ca_dir",
  ldap_tls_cacert_file: "ldap_ca_file",
  ldap_tls_cert: "ldap_client_cert",
  ldap_tls_key: "ldap_client_key",
  ldap_tls_check_peer: "ldap_verify_peer",
  ldap_tls_ciphers: "ldap_ciphers",
};

const NO_SASL = "SASL binds are not supported. Remove this key, and set ldap_bind_dn and ldap_password";
const NO_REFERRALS =
  "referrals are not followed, since that would send the password to whichever host they name. " +
  "Remove this key, and name a server that holds the entries in ldap_uri";

const scope = z.enum(["sub", "one", "base"]).default("sub");
const attribute = z.string().regex(/^[A-Za-z][A-Za-z0-9-]*$/, 'write the name of one attribute, such as "uid"');
const off = (reason: string) => z.boolean().refine((on) => !on, reason);
const saslOnly = z.string().max(0, NO_SASL).optional();

const uris = z
  .union([z.string(), z.array(z.string())], { error: 'write a list, such as ["ldaps://ldap.example.org"]' })
  .transform((given) => [given].flat().flatMap((text) => text.split(/[\s,]+/).filter(Boolean)));

const mapping = z.union([attribute, z.strictObject({ from: attribute, values: z.record(z.string(), z.string()) })], {
  error: 'write an LDAP attribute\'s name, or { from = "NAME", values = { "its value" = "the actor\'s value" } }',
});

const renamed: Record<never, never> = Object.fromEntries(
  Object.entries(RENAMED_LDAP_OPTIONS).map(([old, now]) => [
    old,
    z.undefined({ error: `Cyrus has deprecated this name. Write ${now}` }).optional(),
  ]),
);

/** Cyrus's `ldap_*` options. What depends on several of them is checked when the directory is opened. */
export function ldapOptions(fields: Fields) {
  return {
    ldap_uri: uris.default([]),
    ldap_bind_dn: z.string().default(""),
    ldap_password: fields.secret().optional(),
    ldap_timeout: timeout.prefault("5s"),
    ldap_time_limit: duration.prefault("5s"),
    ldap_deref: z.enum(["never", "search", "find", "always"]).default("never"),

    ldap_start_tls: z.boolean().default(false),
    ldap_verify_peer: z.boolean().default(true),
    ldap_ca_file: fields.path().optional(),
    ldap_ca_dir: fields.path().optional(),
    ldap_client_cert: fields.path().optional(),
    ldap_client_key: fields.path().optional(),
    ldap_ciphers: z.string().optional(),

    ldap_base: z.string().default(""),
    ldap_scope: scope,
    ldap_filter: z.string().default("(uid=%u)"),
    ldap_user_attribute: attribute.optional(),

    ldap_member_method: z.enum(["attribute", "filter"]).default("attribute"),
    ldap_member_attribute: attribute.optional(),
    ldap_member_filter: z.string().default("(member=%D)"),
    ldap_member_base: z.string().default(""),
    ldap_member_scope: scope,
    ldap_group_base: z.string().default(""),
    ldap_group_scope: scope,
    ldap_group_filter: z.string().default("(cn=%u)"),
    ldap_groupmember_attribute: attribute.default("member"),

    ldap_domain_base_dn: z.string().default(""),
    ldap_domain_scope: scope,
    ldap_domain_filter: z.string().default("(&(objectclass=domainrelatedobject)(associateddomain=%s))"),
    ldap_domain_name_attribute: attribute.default("associateddomain"),
    ldap_domain_result_attribute: attribute.default("inetdomainbasedn"),

    // Cyrus has none of these five.
    ldap_nested_groups: z.boolean().default(true),
    ldap_primary_group: z.boolean().default(false),
    ldap_ids: z.boolean().default(true),
    ldap_pool_size: z.int().positive().default(8),
    ldap_attributes: z.record(z.string(), mapping).default({}),

    // Taken and unused: no search is cut short, and Node restarts interrupted calls itself.
    ldap_size_limit: z.int().optional(),
    ldap_restart: z.boolean().optional(),

    ldap_version: z
      .int()
      .refine((version) => version === 3, "only version 3 is supported. Remove this key")
      .optional(),
    ldap_referrals: off(NO_REFERRALS).optional(),
    ldap_sasl: off(NO_SASL).optional(),
    ldap_id: saslOnly,
    ldap_authz: saslOnly,
    ldap_mech: saslOnly,
    ldap_realm: saslOnly,
    ...renamed,
  };
}
