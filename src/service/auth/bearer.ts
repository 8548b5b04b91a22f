import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { hasCode } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import { type Actor, read, type Service } from "../access/index.js";

/** A token that has been accepted. */
export interface Bearer {
  readonly actor: Actor;
  /** The token that takes over from this one, when it is a session's and near its end. */
  readonly renewed?: string | undefined;
  /** The session's id, if it is a session's token. */
  readonly session?: string | undefined;
  /** Whether the same token may be taken again as it is. If not, it has to be checked afresh. */
  holds(): Eventually<boolean>;
}

export const SECRET_BYTES = 24;

export function newSecret(): string {
  return randomBytes(SECRET_BYTES).toString("hex");
}

/** A secret is too long to guess, so a quick hash will do, and nothing can be learnt from it of what it `covers`. */
export function hashOf(secret: string, covers = ""): string {
  return createHmac("sha256", secret).update(covers).digest("hex");
}

export function sameHash(one: string, other: string): boolean {
  return one.length === other.length && timingSafeEqual(Buffer.from(one), Buffer.from(other));
}

/** False once the login has ended, or the policy no longer allows it. */
export function isStillAdmitted(service: Service, actor: Actor): Eventually<boolean> {
  const ended = (error: unknown): boolean => {
    if (!hasCode(error, "unauthenticated")) throw error;
    return false;
  };
  try {
    const admitted = read(service, actor, () => true);
    return admitted instanceof Promise ? admitted.catch(ended) : admitted;
  } catch (error) {
    return ended(error);
  }
}
