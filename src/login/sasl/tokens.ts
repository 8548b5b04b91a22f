import { isUtf8 } from "node:buffer";
import type { Proof, SaslExchange, SaslStep } from "../contract.js";

type Check = (token: string) => Promise<Proof | undefined>;

interface Request {
  readonly pairs: readonly string[];
  readonly authzid: string | undefined;
}

/** RFC 7628. `discovery` tells a client where to get a token. */
export function oauthBearerExchange(check: Check, discovery: string): SaslExchange {
  return tokenExchange(
    check,
    { status: "invalid_token", "openid-configuration": discovery },
    ([header = "", ...pairs]) => {
      // RFC 5801's header. "p=" asks for channel binding, which this mechanism lacks.
      const parts = /^[ny],(?:a=((?:[^,=]|=2C|=3D)*))?,$/.exec(header);
      return parts ? { pairs, authzid: parts[1]?.replaceAll("=2C", ",").replaceAll("=3D", "=") } : undefined;
    },
  );
}

/** Google's forerunner of OAUTHBEARER. The name that comes with the token is only the client's wish. */
export function xoauth2Exchange(check: Check): SaslExchange {
  return tokenExchange(check, { status: "401", schemes: "bearer" }, (pairs) => ({
    pairs,
    authzid: valueIn(pairs, "user"),
  }));
}

/** A refusal is first sent as a challenge, which the client has to acknowledge (RFC 7628, section 3.2.3). */
function tokenExchange(check: Check, refusal: object, read: (parts: string[]) => Request | undefined): SaslExchange {
  let failure: SaslStep | undefined;
  return {
    async step(message) {
      if (failure) return failure;
      const request = isUtf8(message) ? read(message.toString().split("\x01")) : undefined;
      if (!request) return { kind: "failed" };
      const authzid = request.authzid || undefined;
      const token = /^Bearer +(\S+)$/i.exec(valueIn(request.pairs, "auth") ?? "")?.[1];
      const proof = token === undefined ? undefined : await check(token);
      if (proof) return { kind: "proven", proof, authzid };
      failure = { kind: "failed", user: authzid };
      return { kind: "challenge", data: Buffer.from(JSON.stringify(refusal)) };
    },
  };
}

function valueIn(pairs: readonly string[], key: string): string | undefined {
  return pairs.find((pair) => pair.startsWith(`${key}=`))?.slice(key.length + 1);
}
