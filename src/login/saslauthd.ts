import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { unavailable } from "../runtime/errors.js";
import type { PasswordSource } from "./contract.js";

export interface SaslauthdOptions {
  readonly socket: string;
  /** The name of the file in /etc/pam.d. */
  readonly service: string;
  readonly timeout: number;
}

// saslauthd hangs up on a longer field.
const LONGEST_FIELD = 256;
// Its listen queue is short, and a connection beyond it fails at once.
const RETRY_MS = 20;

/**
 * The refusals that say nothing about the password. `[ALERT]` starts those of rimap and httpform. "saslauthd internal
 * error" on its own is not among them: up to 2.1.27, kerberos5 says that of a wrong password.
 */
const FAILURES = [
  /^NO (\[ALERT\]|internal mechanism failure|NULL response|PAM start error|krb5_verify_init_creds failed)/,
  /^NO (Insufficient permission|setpwdb\(\)|\(possible system error|\(auth_dce)/,
  // By getpwnam(3), these errors may mean no more than that there is no such user.
  /^NO Username (shadow )?lookup failure: (?!No such|Bad file descriptor|Operation not permitted|Success)/,
];

/** Asks Cyrus SASL's daemon, which brings PAM. */
export function saslauthd({ socket, service, timeout }: SaslauthdOptions): PasswordSource {
  return {
    async verify(user, password) {
      // The domain stays in the name: most back ends ignore the realm, and would take alice@other.org for alice.
      const fields = [user, password, service, ""].map((text) => Buffer.from(text));
      if (fields.some((field) => field.length > LONGEST_FIELD || field.includes(0))) return "unknown";
      const reply = await ask(socket, Buffer.concat(fields.flatMap(counted)), timeout);
      if (/^OK\b/.test(reply)) return { user, source: "saslauthd" };
      if (FAILURES.some((failure) => failure.test(reply))) throw unavailable("saslauthd", reply.slice(3, 200));
      // It does not say whether the user exists, so a later source may yet know them.
      if (/^NO\b/.test(reply)) return "unknown";
      throw unavailable("saslauthd", "its reply was neither OK nor NO");
    },
  };
}

function counted(field: Buffer): Buffer[] {
  return [Buffer.from([field.length >> 8, field.length & 0xff]), field];
}

async function ask(path: string, request: Buffer, timeout: number): Promise<string> {
  const deadline = performance.now() + timeout;
  for (let left = timeout; left > 0; left = Math.floor(deadline - performance.now())) {
    const signal = AbortSignal.timeout(left);
    try {
      return await askOnce(path, request, signal);
    } catch (error) {
      if (signal.aborted) break;
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw unavailable("saslauthd", error);
      await sleep(RETRY_MS);
    }
  }
  throw unavailable("saslauthd", `it did not answer within ${timeout} ms`);
}

async function askOnce(path: string, request: Buffer, signal: AbortSignal): Promise<string> {
  const socket = connect({ path, signal });
  socket.write(request);
  let received = Buffer.alloc(0);
  for await (const chunk of socket) {
    received = Buffer.concat([received, chunk]);
    const end = received.length < 2 ? Number.POSITIVE_INFINITY : 2 + received.readUInt16BE();
    if (received.length >= end) return received.toString("utf8", 2, end);
  }
  throw new Error("it hung up without an answer");
}
