import * as z from "zod";
import { type Fields, timeout } from "../fields.js";
import { meantAttribute } from "../role-limits.js";

const SOURCES = ["passwd-file", "plugin", "ldap", "saslauthd"] as const;

export type SourceName = (typeof SOURCES)[number];

// Only signatures that a public key checks: never "none", and never a shared secret.
const ALGORITHMS = [
  ...["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"],
  ...["ES256", "ES384", "ES512", "EdDSA", "Ed25519"],
];

/** Whoever can alter a provider's answers can log in as anyone. */
export const providerUrl = z.string().refine((text) => {
  if (!URL.canParse(text)) return false;
  const { protocol, hostname, username, password } = new URL(text);
  const loopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
  return !username && !password && (protocol === "https:" || (protocol === "http:" && loopback));
}, "write an https:// URL without credentials (http:// is for loopback only)");

const word = z.string().min(1, "this cannot be empty");

const words = z
  .union([word, z.array(word).min(1)], { error: 'write "text" or ["a", "b"]' })
  .transform((value) => [value].flat());

/** A table whose keys are the names of attributes. */
function byAttribute<T extends z.ZodType>(value: T) {
  return z.record(word, value).superRefine((table, context) => {
    for (const name of Object.keys(table)) {
      const meant = meantAttribute(name);
      const message = `this looks like a slip for "${meant}". Write that, or choose another name`;
      if (meant) context.addIssue({ code: "custom", path: [name], message });
    }
  });
}

const claimValue = z.union([word, z.boolean(), z.int()], { error: "write the value that the claim must have" });

const grant = z
  .strictObject({
    claim: word,
    value: claimValue,
    groups: words.default([]),
    attributes: byAttribute(words).default({}),
  })
  .refine(({ groups, attributes }) => groups.length + Object.keys(attributes).length > 0, "set groups or attributes");

function oidcTable(fields: Fields) {
  return z
    .strictObject({
      issuer: providerUrl,
      audience: words,
      jwks_url: providerUrl.optional(),
      algorithms: z.array(z.enum(ALGORITHMS)).min(1, "name at least one algorithm").default(ALGORITHMS),
      timeout: timeout.prefault("5s"),
      user_claim: word.default("sub"),
      groups_claim: word.optional(),
      attribute_claims: byAttribute(word).default({}),
      required_claims: z
        .record(
          word,
          z.union([claimValue, z.array(claimValue).min(1)], { error: "write a value, or a list of values" }),
        )
        .default({}),
      allow_unverified_email: z.boolean().default(false),
      omits_empty_claims: z.boolean().default(false),
      require_at_jwt: z.boolean().default(false),
      grants: z.array(grant).default([]),
      client_id: word.optional(),
      client_secret: fields.secret().optional(),
      scopes: z
        .array(z.string().regex(/^[!#-[\]-~]+$/, "write one scope, without spaces"))
        .default(["profile", "email"]),
    })
    .refine(({ client_id, client_secret }) => client_id !== undefined || client_secret === undefined, {
      path: ["client_secret"],
      error: "it needs oidc.client_id",
    });
}

export type OidcOptions = z.output<ReturnType<typeof oidcTable>>;

export function loginOptions(fields: Fields) {
  const domain = z.string().regex(/^([\w-]+(\.[\w-]+)*)?$/, 'write a domain, or "" for local users');
  const login = z
    .strictObject({
      sources: z.array(z.enum(SOURCES)).optional(),
      passwd_file: fields.path().optional(),
      saslauthd_socket: fields.path().optional(),
      saslauthd_service: word.default("imap"),
      saslauthd_timeout: timeout.prefault("10s"),
      keytab: fields.path().optional(),
      kerberos_realms: z.record(word, domain).optional(),
      certificate_name: z.enum(["cn", "uid", "email"]).default("cn"),
    })
    .superRefine(({ sources = [], passwd_file, saslauthd_socket }, context) => {
      const refuse = (message: string): void => context.addIssue({ code: "custom", path: ["sources"], message });
      if (new Set(sources).size < sources.length) refuse("a source is listed twice");
      if (sources.includes("passwd-file") && !passwd_file) refuse('"passwd-file" needs login.passwd_file');
      if (sources.includes("saslauthd") && !saslauthd_socket) refuse('"saslauthd" needs login.saslauthd_socket');
    });
  return { login: login.prefault({}), oidc: oidcTable(fields).optional() };
}
