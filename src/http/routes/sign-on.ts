// How a browser logs in at the site's OIDC provider. It ends with a session's cookie, and never sees a provider's token.
import { z } from "zod";
import { messageOf } from "../../runtime/errors.js";
import { startSession } from "../../service/credentials/sessions.js";
import { finishSignOn, offersSignOn, startSignOn } from "../../service/credentials/sign-on.js";
import { saslMechanisms } from "../../service/sign-in.js";
import { setSessionCookie } from "../cookie.js";
import { failureOf } from "../failures.js";
import { requireTakesSecrets } from "../origin.js";
import { type Call, route } from "../route.js";

const CALLBACK = "/api/v1/login/oidc/callback";
const TRIP_SECONDS = 600;

function baseOf({ api, caller, request }: Call): string {
  return api.options.public_url ?? `${caller.origin.secure ? "https" : "http"}://${request.headers.host}`;
}

/** The prefix keeps a sibling host from planting its own trip, which would log the browser in as someone else. */
function tripCookieName({ caller }: Call): string {
  return `${caller.origin.secure ? "__Host-" : ""}mailrights_sign_on`;
}

/** Lax, because it has to come back with a navigation from the provider's site. "" clears it. */
function setTripCookie(call: Call, value: string): void {
  const flags = `Max-Age=${value ? TRIP_SECONDS : 0}${call.caller.origin.secure ? "; Secure" : ""}`;
  call.reply.header("set-cookie", `${tripCookieName(call)}=${value}; Path=/; HttpOnly; SameSite=Lax; ${flags}`);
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

const text = z.string().max(8192).optional();

export const routes = [
  route({
    method: "GET",
    path: "/api/v1/login/methods",
    summary: "The ways in which a browser can log in",
    guard: null,
    answer: z.object({
      password: z.boolean(),
      oidc: z.boolean(),
      needs_tls: z.boolean().describe("Neither is taken from this caller until they use TLS"),
    }),
    handle: ({ service, caller: { origin } }) => ({
      password: saslMechanisms(service, origin.peer, true).includes("PLAIN"),
      oidc: offersSignOn(service),
      needs_tls: !origin.takesSecrets,
    }),
  }),
  route({
    method: "GET",
    path: "/api/v1/login/oidc",
    summary: "Send a browser to the OIDC provider to log in, with status 303",
    guard: null,
    query: z.strictObject({
      next: z.string().max(2048).default("").describe("The fragment of the console's URL to come back to"),
    }),
    async handle(call) {
      const { service, caller, query, reply } = call;
      try {
        requireTakesSecrets(caller.origin);
        const { url, secret } = await startSignOn(service, baseOf(call) + CALLBACK);
        setTripCookie(call, `${secret}.${Buffer.from(query.next).subarray(0, 2048).toString("base64url")}`);
        return void reply.code(303).header("location", url);
      } catch (error) {
        return backToConsole(call, query.next, error);
      }
    },
  }),
  route({
    method: "GET",
    path: CALLBACK,
    summary: "Where the OIDC provider sends a browser back. It goes on to the console, with status 303",
    guard: null,
    // Providers add fields of their own.
    query: z.object({ code: text, state: text, iss: text, error: text }),
    async handle(call) {
      const { api, service, caller, query, request, reply } = call;
      const pattern = new RegExp(`(?:^|;\\s*)${tripCookieName(call)}=(\\w+)\\.([\\w-]*)`);
      const [, secret, encoded = ""] = pattern.exec(request.headers.cookie ?? "") ?? [];
      const next = Buffer.from(encoded, "base64url").toString();
      try {
        requireTakesSecrets(caller.origin);
        const redirectUri = baseOf(call) + CALLBACK;
        const actor = await finishSignOn(service, { secret, redirectUri }, query, caller.origin);
        setSessionCookie(reply, caller.origin, (await startSession(service, actor, api.options)).token);
        setTripCookie(call, "");
        return backToConsole(call, next);
      } catch (error) {
        return backToConsole(call, next, error);
      }
    },
  }),
];
