import { isUtf8 } from "node:buffer";
import type { Proof, SaslExchange, SaslStep } from "../contract.js";

type Check = (user: string, password: string) => Promise<Proof | undefined>;

async function conclude(check: Check, user: string, password: string, authzid?: string): Promise<SaslStep> {
  const proof = await check(user, password);
  return proof ? { kind: "proven", proof, authzid: authzid || undefined } : { kind: "failed", user };
}

/** RFC 4616. */
export function plainExchange(check: Check): SaslExchange {
  return {
    async step(message) {
      const [authzid, user, password, more] = message.toString().split("\0");
      if (!isUtf8(message) || !user || password === undefined || more !== undefined) return { kind: "failed" };
      return conclude(check, user, password, authzid);
    },
  };
}

/** The obsolete LOGIN mechanism, which some clients still prefer. */
export function loginExchange(check: Check): SaslExchange {
  const opening = Buffer.from("Username:");
  let user = "";
  let asked = false;
  return {
    opening,
    async step(message) {
      if (!isUtf8(message)) return { kind: "failed" };
      if (user) return conclude(check, user, message.toString());
      user = message.toString();
      if (user) return { kind: "challenge", data: Buffer.from("Password:") };
      if (asked) return { kind: "failed" };
      asked = true;
      return { kind: "challenge", data: opening };
    },
  };
}
