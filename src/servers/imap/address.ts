import { isIP } from "node:net";
import { isLoopback, parseAddress } from "../../engine/address.js";
import { badConfig, invalid } from "../../runtime/errors.js";
import { readTextFile } from "../../runtime/text-file.js";

export const PASSWORD_VARIABLE = "MAILRIGHTS_IMAP_PASSWORD";

export interface RemoteOptions {
  /** `imap://USER@HOST[:PORT]` or `imaps://USER@HOST[:PORT]`. It may hold a password, so never show it. */
  readonly url: string;
  /** The password is the first found of: this, the first line of `passwordFile`, the URL's, the environment's. */
  readonly password?: string | undefined;
  readonly passwordFile?: string | undefined;
  /** PEM certificates to trust in place of the system's. */
  readonly caFile?: string | undefined;
  /** Sends the password without TLS, if the server has none, to a host that is not this machine. */
  readonly allowPlaintext?: boolean | undefined;
  /** Whom to act as (SASL's authzid). The URL's user is then an admin or a master user. */
  readonly authzid?: string | undefined;
  /** The longest wait for the server, 30 seconds unless given. */
  readonly timeoutMs?: number | undefined;
}

export interface RemoteAddress {
  readonly host: string;
  readonly port: number;
  readonly secure: boolean;
  readonly loopback: boolean;
  readonly user: string;
  readonly password: string | undefined;
  /** The URL without its password. */
  readonly label: string;
}

export function isImapUrl(text: string): boolean {
  return /^imaps?:\/\//i.test(text);
}

export function isLoopbackHost(written: string): boolean {
  const host = written.replace(/^\[|\]$/g, "");
  return host === "localhost" || (isIP(host) !== 0 && isLoopback(parseAddress(host)));
}

/** No error repeats the URL. */
export function parseImapUrl(text: string): RemoteAddress {
  try {
    const url = new URL(text);
    // An unescaped "/", "?" or "#" in a password would make the user a host.
    if (isImapUrl(text) && url.username !== "" && /^\/?$/.test(url.pathname + url.search + url.hash)) {
      const host = url.hostname.replace(/^\[|\]$/g, "").toLowerCase();
      const secure = url.protocol === "imaps:";
      return {
        host,
        port: Number(url.port || (secure ? 993 : 143)),
        secure,
        loopback: isLoopbackHost(host),
        user: decodeURIComponent(url.username),
        password: decodeURIComponent(url.password) || undefined,
        label: `${url.protocol}//${url.username}@${url.host}`,
      };
    }
  } catch {
    // Refused below, without the cause, which quotes the URL.
  }
  throw invalid(
    "Write the server as imap://USER@HOST[:PORT] or imaps://USER@HOST[:PORT], with %XX for any of @:/?#% in the user or password.",
  );
}

export function passwordFor(address: RemoteAddress, { password, passwordFile }: RemoteOptions): string {
  const filed = passwordFile === undefined ? undefined : (readTextFile(passwordFile).split("\n")[0] ?? "");
  if (filed === "") throw badConfig(`${passwordFile}: its first line must be the password.`);
  const found = password ?? filed ?? address.password ?? process.env[PASSWORD_VARIABLE];
  if (found) return found;
  throw invalid(`${address.label} needs a password. Give a password file, or set ${PASSWORD_VARIABLE}.`);
}
