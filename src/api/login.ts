import * as z from "zod";
import { PERMISSIONS } from "../mailbox/permissions.js";
import type { Endpoints } from "./endpoint.js";
import { attributes, ipAddress, revision, time } from "./fields.js";

const name = z.string().max(1024);
const password = z.string().max(4096);
const permissions = z.array(z.enum(PERMISSIONS));

const text = z.string().max(8192).optional();

export const loginEndpoints = {
  "POST /api/v1/login": {
    summary: "Trade a password or a Kerberos ticket for a short-lived token",
    guard: null,
    body: z.strictObject({
      user: name.optional(),
      password: password.optional(),
      cookie: z.boolean().default(false).describe("Put the token in an HttpOnly cookie, and not in the answer"),
    }),
    answer: z.object({ user: z.string(), token: z.string().optional(), expires: time, ends: time, revision }),
  },
  "POST /api/v1/logout": {
    summary: "End the session whose token the request carries",
    guard: "The session's own token",
    body: z.strictObject({}),
    answer: z.object({ revision }),
  },
  "GET /api/v1/authorized": {
    summary: "Who the caller is and what they may do. No denial is recorded",
    guard: null,
    frequent: true,
    answer: z.object({
      kind: z.enum(["anonymous", "user", "token", "system"]),
      name: z.string(),
      domain: z.string().nullable(),
      groups: z.array(z.string()).readonly(),
      attributes,
      permissions: permissions.describe("Held in at least one domain or subtree"),
      site_permissions: permissions.describe("Held on the site as a whole"),
    }),
  },
  "POST /api/v1/authenticate": {
    summary: "Check someone's password, and give their AuthInfo",
    guard: "AUTHENTICATE on the user's domain",
    frequent: true,
    body: z.strictObject({
      user: name,
      password,
      authzid: name.optional().describe("The user to act as, which takes PROXY"),
      ip: ipAddress.optional(),
    }),
    example: { body: { user: "alice", password: "correct horse", ip: "10.1.0.7" } },
    answer: z.object({
      authenticated: z.boolean(),
      auth_info: z
        .object({
          peer_address: z.string().nullable(),
          identities: z.array(z.object({ identity: z.string(), context: z.string() })).readonly(),
          groups: z.array(z.string()).readonly(),
          attributes: attributes.optional(),
        })
        .optional(),
    }),
  },
  "GET /api/v1/login/methods": {
    summary: "The ways in which a browser can log in",
    guard: null,
    answer: z.object({
      password: z.boolean(),
      oidc: z.boolean(),
      needs_tls: z.boolean().describe("Neither is taken from this caller until they use TLS"),
    }),
  },
  "GET /api/v1/login/oidc": {
    summary: "Send a browser to the OIDC provider to log in, with status 303",
    guard: null,
    query: z.strictObject({
      next: z.string().max(2048).default("").describe("The fragment of the console's URL to come back to"),
    }),
  },
  "GET /api/v1/login/oidc/callback": {
    summary: "Where the OIDC provider sends a browser back. It goes on to the console, with status 303",
    guard: null,
    // Providers add fields of their own.
    query: z.object({ code: text, state: text, iss: text, error: text }),
  },
} satisfies Endpoints;
