// Envelope addresses, read as Postfix reads them. A spelling that it delivers and we do not know is a way round the ACL.
import { domainToASCII } from "node:url";

export interface MailAddress {
  /** Without quotes, and in the case that it was written in. */
  readonly local: string;
  /** Folded. Undefined when there is none, or it is a literal such as `[127.0.0.1]`: the mail server then picks one. */
  readonly domain: string | undefined;
}

const MOST_HOPS = 10;
const ASCII = /^[ -~]*$/;

/** Unicode's full case folding, near enough: with SMTPUTF8, Postfix takes `ſales` for `sales`. */
export function foldCase(text: string): string {
  return ASCII.test(text) ? text.toLowerCase() : text.toLowerCase().toUpperCase().toLowerCase();
}

export function foldDomain(written: string): string {
  const domain = foldCase(written.endsWith(".") ? written.slice(0, -1) : written);
  return ASCII.test(domain) ? domain : domainToASCII(written).replace(/\.$/, "") || domain;
}

export function parseMailAddress(text: string): MailAddress {
  const at = text.endsWith('"') ? -1 : text.lastIndexOf("@");
  return at < 0 ? addressOf(text, "") : addressOf(text.slice(0, at), text.slice(at + 1));
}

/**
 * The address, and each that is routed through it: `a%b@c`, `b!a@c` and `"a@b"@c` reach `a@b` if `c` is the mail
 * server's own. A source route is dropped (RFC 5321 appendix C). Undefined if there are too many to follow.
 */
export function hopsOf(text: string): MailAddress[] | undefined {
  const hops: MailAddress[] = [];
  let hop: MailAddress | undefined = parseMailAddress(text.startsWith("@") ? text.replace(SOURCE_ROUTE, "") : text);
  for (; hop; hop = nextHop(hop.local)) if (hops.push(hop) > MOST_HOPS) return undefined;
  return hops;
}

const SOURCE_ROUTE = /^@(?:\[[^\]]*\]|[^:[])*:/;

function nextHop(local: string): MailAddress | undefined {
  if (!/[@!%]./.test(local)) return undefined;
  if (local.includes("@")) return parseMailAddress(local.replace(SOURCE_ROUTE, ""));
  const bang = local.indexOf("!");
  if (bang >= 0) return addressOf(local.slice(bang + 1), local.slice(0, bang));
  const percent = local.lastIndexOf("%");
  return addressOf(local.slice(0, percent), local.slice(percent + 1));
}

function addressOf(local: string, domain: string): MailAddress {
  const quoted = local.length > 1 && local.startsWith('"') && local.endsWith('"');
  return {
    local: quoted ? local.slice(1, -1).replace(/\\(.)/gs, "$1") : local,
    domain: domain.startsWith("[") ? undefined : foldDomain(domain) || undefined,
  };
}
