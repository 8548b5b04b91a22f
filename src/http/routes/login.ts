import { MailrightsError } from "../../runtime/errors.js";
import { checkPassword, describeSelf, endSession, signInWithPassword, startSession } from "../../service/auth/index.js";
import type { Actor } from "../../service/index.js";
import { setSessionCookie } from "../cookie.js";
import { requireTakesSecrets } from "../origin.js";
import type { Call, Handlers } from "../route.js";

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

export const loginRoutes = {
  async "POST /api/v1/login"(call) {
    const { api, service, caller, body, reply } = call;
    const actor = await provenUser(call);
    const { token, expires, ends, revision } = await startSession(service, actor, api.options);
    reply.header("cache-control", "no-store");
    if (body.cookie) setSessionCookie(reply, caller.origin, token);
    const times = { expires: new Date(expires).toISOString(), ends: new Date(ends).toISOString() };
    return { user: actor.name, token: body.cookie ? undefined : token, ...times, revision };
  },

  async "POST /api/v1/logout"({ service, actor, caller, reply }) {
    if (caller.session === undefined)
      throw new MailrightsError("unauthenticated", "Send the token of the session to end.");
    const { revision } = await endSession(service, actor, caller.session);
    reply.removeHeader("authorization").removeHeader("set-cookie");
    if (caller.scheme === "cookie") setSessionCookie(reply, caller.origin, undefined);
    return { revision };
  },

  "GET /api/v1/authorized": ({ service, actor }) => describeSelf(service, actor),

  async "POST /api/v1/authenticate"({ service, actor, caller, body }) {
    requireTakesSecrets(caller.origin);
    const info = await checkPassword(service, actor, body);
    return { authenticated: !!info, auth_info: info && { ...info, peer_address: info.peer_address ?? null } };
  },
} satisfies Partial<Handlers>;
