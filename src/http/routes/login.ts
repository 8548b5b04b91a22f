import { z } from "zod";
import { PERMISSIONS } from "../../policy/contract.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Actor } from "../../service/authority/actor.js";
import { checkPassword } from "../../service/credentials/password-check.js";
import { endSession, startSession } from "../../service/credentials/sessions.js";
import { describeSelf } from "../../service/reach.js";
import { signInWithPassword } from "../../service/sign-in.js";
import { setSessionCookie } from "../cookie.js";
import { attributes, ipAddress, revision, time } from "../fields.js";
import { requireTakesSecrets } from "../origin.js";
import { type Call, route } from "../route.js";

const name = z.string().max(1024);
const password = z.string().max(4096);
const permissions = z.array(z.enum(PERMISSIONS));

/** A token is not traded for another, or its life would have no end. */
async function provenUser({
  service,
  caller,
  body,
}: Call<unknown, { user?: string | undefined; password?: string | undefined }>): Promise<Actor> {
  requireTakesSecrets(caller.origin);
  if (body.user !== undefined) return signInWithPassword(service, body.user, body.password ?? "", caller.origin);
  if (caller.scheme === "basic" || caller.scheme === "negotiate") return caller.actor;
  throw new MailrightsError("unauthenticated", "Send a user and a password, or use Basic or Negotiate.");
}

export const routes = [
  route({
    method: "POST",
    path: "/api/v1/login",
    summary: "Trade a password or a Kerberos ticket for a short-lived token",
    guard: null,
    body: z.strictObject({
      user: name.optional(),
      password: password.optional(),
      cookie: z.boolean().default(false).describe("Put the token in an HttpOnly cookie, and not in the answer"),
    }),
    answer: z.object({ user: z.string(), token: z.string().optional(), expires: time, ends: time, revision }),
    async handle(call) {
      const { api, service, caller, body, reply } = call;
      const actor = await provenUser(call);
      const { token, expires, ends, revision } = await startSession(service, actor, api.options);
      reply.header("cache-control", "no-store");
      if (body.cookie) setSessionCookie(reply, caller.origin, token);
      const times = { expires: new Date(expires).toISOString(), ends: new Date(ends).toISOString() };
      return { user: actor.name, token: body.cookie ? undefined : token, ...times, revision };
    },
  }),
  route({
    method: "POST",
    path: "/api/v1/logout",
    summary: "End the session whose token the request carries",
    guard: "The session's own token",
    body: z.strictObject({}),
    answer: z.object({ revision }),
    async handle({ service, actor, caller, reply }) {
      if (caller.session === undefined)
        throw new MailrightsError("unauthenticated", "Send the token of the session to end.");
      const { revision } = await endSession(service, actor, caller.session);
      reply.removeHeader("authorization").removeHeader("set-cookie");
      if (caller.scheme === "cookie") setSessionCookie(reply, caller.origin, undefined);
      return { revision };
    },
  }),
  route({
    method: "GET",
    path: "/api/v1/authorized",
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
    handle: ({ service, actor }) => describeSelf(service, actor),
  }),
  route({
    method: "POST",
    path: "/api/v1/authenticate",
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
    async handle({ service, actor, caller, body }) {
      requireTakesSecrets(caller.origin);
      const info = await checkPassword(service, actor, body);
      return { authenticated: !!info, auth_info: info && { ...info, peer_address: info.peer_address ?? null } };
    },
  }),
];
