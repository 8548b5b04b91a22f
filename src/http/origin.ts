import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import type { TLSSocket } from "node:tls";
import type { Config } from "../config/schema.js";
import { type Address, inNetworks, isLoopback, parseAddress } from "../engine/address.js";
import type { Peer } from "../login/index.js";
import type { Service } from "../service/index.js";
import { HttpError } from "./failures.js";

export interface HttpSite {
  readonly service: Service;
  readonly options: NonNullable<Config["http"]>;
}

/** Where a request comes from. */
export interface Origin {
  readonly peer: Peer;
  /** The peer is in `trusted_hosts`. */
  readonly trusted: boolean;
  /** The client used TLS, to this listener or to a trusted proxy. */
  readonly secure: boolean;
  /** Passwords and tokens are taken from it. */
  readonly takesSecrets: boolean;
}

export function originOf({ service, options }: HttpSite, { socket, headers }: IncomingMessage): Origin {
  let address = tryAddress(socket.remoteAddress ?? "");
  let secure = (socket as TLSSocket).encrypted === true;
  const isProxy = (each: Address | undefined): boolean => !!each && inNetworks(each, options.trusted_proxies);
  if (isProxy(address)) {
    const scheme = listOf(headers["x-forwarded-proto"]).pop();
    if (scheme) secure = scheme.toLowerCase() === "https";
    // Each proxy appends its own peer. What stands before the first stranger is that stranger's to forge.
    const hops = listOf(headers["x-forwarded-for"]);
    while (hops.length > 0 && isProxy(address)) address = tryAddress(withoutPort(hops.pop() as string));
  }
  return {
    peer: { address: address?.toString(), protocol: "http" },
    trusted: !!address && inNetworks(address, options.trusted_hosts),
    secure,
    takesSecrets: secure || service.config.allowplaintext || (!!address && isLoopback(address)),
  };
}

function listOf(header: string | string[] | undefined): string[] {
  return header === undefined ? [] : `${header}`.split(",").map((each) => each.trim());
}

function withoutPort(hop: string): string {
  const [, bracketed, plain] = /^(?:\[(.+)\]|([\d.]+))(?::\d+)?$/.exec(hop) ?? [];
  return bracketed ?? plain ?? hop;
}

function tryAddress(text: string): Address | undefined {
  try {
    return parseAddress(text);
  } catch {
    return undefined;
  }
}

export function requireTakesSecrets({ takesSecrets }: Origin): void {
  if (takesSecrets) return;
  throw new HttpError("denied", "Passwords and tokens are taken only over TLS, unless allowplaintext is set.", {});
}

/** A browser adds cookies, cached passwords and tickets, and its own trusted address, to any site's request. */
export function requireSameOrigin({ options }: HttpSite, headers: IncomingHttpHeaders): void {
  const { origin, host, "sec-fetch-site": site } = headers;
  if (site === undefined ? origin === undefined : site === "same-origin" || site === "none") return;
  const own = [`http://${host}`, `https://${host}`, options.public_url && new URL(options.public_url).origin];
  if (site === undefined && own.includes(origin)) return;
  throw new HttpError("denied", "A page of another origin may not send this request.", {});
}
