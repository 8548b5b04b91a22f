import type { IncomingHttpHeaders } from "node:http";
import type { FastifyReply } from "fastify";
import type { Origin } from "./origin.js";

const SESSION_COOKIE = /(?:^|;\s*)mailrights_session=(\w+)/;

export function sessionCookieOf({ cookie }: IncomingHttpHeaders): string | undefined {
  return cookie === undefined ? undefined : SESSION_COOKIE.exec(cookie)?.[1];
}

/** Hands a browser its session's token, where no script can read it. With no token, the cookie is cleared. */
export function setSessionCookie(reply: FastifyReply, { secure }: Origin, token: string | undefined): void {
  const flags = `${secure ? "; Secure" : ""}${token ? "" : "; Max-Age=0"}`;
  reply.header("set-cookie", `mailrights_session=${token ?? ""}; Path=/; HttpOnly; SameSite=Strict${flags}`);
  reply.header("cache-control", "no-store");
}
