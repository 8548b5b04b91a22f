import { messageOf } from "../../runtime/errors.js";
import { finishSignOn, offersSignOn, saslMechanisms, startSession, startSignOn } from "../../service/auth/index.js";
import { setSessionCookie } from "../cookie.js";
import { failureOf } from "../failures.js";
import { requireTakesSecrets } from "../origin.js";
import type { Call, Handlers } from "../route.js";

const CALLBACK = "/api/v1/login/oidc/callback";
const SIGN_ON_SECONDS = 600;

function baseOf({ api, caller, request }: Call): string {
  return api.options.public_url ?? `${caller.origin.secure ? "https" : "http"}://${request.headers.host}`;
}

/** The prefix keeps a sibling host from planting its own cookie, which would log the browser in as someone else. */
function signOnCookieName({ caller }: Call): string {
  return `${caller.origin.secure ? "__Host-" : ""}mailrights_sign_on`;
}

/** Lax, because it has to come back with a navigation from the provider's site. "" clears it. */
function setSignOnCookie(call: Call, value: string): void {
  const flags = `Max-Age=${value ? SIGN_ON_SECONDS : 0}${call.caller.origin.secure ? "; Secure" : ""}`;
  call.reply.header("set-cookie", `${signOnCookieName(call)}=${value}; Path=/; HttpOnly; SameSite=Lax; ${flags}`);
}

/** `next` only ever becomes the fragment of the console's own URL, so it cannot lead elsewhere. */
function backToConsole(call: Call, next: string, error?: unknown): undefined {
  const url = new URL(`${baseOf(call)}/`);
  url.hash = next;
  if (error !== undefined) {
    const { code, status } = failureOf(error);
    call.service.log[status >= 500 ? "warn" : "info"]({ error: messageOf(error) }, "sign-on failed");
    url.searchParams.set("login_error", code);
  }
  call.reply.code(303).header("location", url.href);
}

export const signOnRoutes = {
  "GET /api/v1/login/methods": ({ service, caller: { origin } }) => ({
    password: saslMechanisms(service, origin.peer, true).includes("PLAIN"),
    oidc: offersSignOn(service),
    needs_tls: !origin.takesSecrets,
  }),

  async "GET /api/v1/login/oidc"(call) {
    const { service, caller, query, reply } = call;
    try {
      requireTakesSecrets(caller.origin);
      const { url, secret } = await startSignOn(service, baseOf(call) + CALLBACK);
      setSignOnCookie(call, `${secret}.${Buffer.from(query.next).subarray(0, 2048).toString("base64url")}`);
      return void reply.code(303).header("location", url);
    } catch (error) {
      return backToConsole(call, query.next, error);
    }
  },

  async "GET /api/v1/login/oidc/callback"(call) {
    const { api, service, caller, query, request, reply } = call;
    const pattern = new RegExp(`(?:^|;\\s*)${signOnCookieName(call)}=(\\w+)\\.([\\w-]*)`);
    const [, secret, encoded = ""] = pattern.exec(request.headers.cookie ?? "") ?? [];
    const next = Buffer.from(encoded, "base64url").toString();
    try {
      requireTakesSecrets(caller.origin);
      const redirectUri = baseOf(call) + CALLBACK;
      const actor = await finishSignOn(service, { secret, redirectUri }, query, caller.origin);
      setSessionCookie(reply, caller.origin, (await startSession(service, actor, api.options)).token);
      setSignOnCookie(call, "");
      return backToConsole(call, next);
    } catch (error) {
      return backToConsole(call, next, error);
    }
  },
} satisfies Partial<Handlers>;
