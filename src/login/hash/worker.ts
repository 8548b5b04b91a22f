// The thread that pool.ts starts.
import { pbkdf2Sync, randomBytes, timingSafeEqual } from "node:crypto";
import { parentPort } from "node:worker_threads";
import { md5Crypt, shaCrypt } from "./crypt.js";
import type { SlowHash } from "./schemes.js";

/** With `against`, the answer is whether the password matches. Without, it is a new hash. */
export interface HashJob {
  readonly password: string;
  readonly against?: SlowHash;
}

const BCRYPT_READS = 72;
const DEFAULT_ROUNDS = 5000;

async function verify(password: Buffer, { kind, text }: SlowHash): Promise<boolean> {
  if (kind === "argon2") return (await import("hash-wasm")).argon2Verify({ password, hash: text });
  if (kind === "bcrypt") {
    return (await import("hash-wasm")).bcryptVerify({ password: password.subarray(0, BCRYPT_READS), hash: text });
  }
  const settings = text.split("$").slice(2);
  const expected = settings.pop() ?? "";
  return timingSafeEqual(Buffer.from(compute(kind, password, settings)), Buffer.from(expected));
}

function compute(kind: SlowHash["kind"], password: Buffer, [first = "", second]: string[]): string {
  if (kind === "pbkdf2") return pbkdf2Sync(password, first, Number(second), 20, "sha1").toString("hex");
  if (kind === "md5-crypt") return md5Crypt(password, Buffer.from(first));
  const rounds = second === undefined ? DEFAULT_ROUNDS : Number(first.slice("rounds=".length));
  return shaCrypt(kind === "sha256-crypt" ? "sha256" : "sha512", password, Buffer.from(second ?? first), rounds);
}

async function create(password: Buffer): Promise<string> {
  const { argon2id } = await import("hash-wasm");
  const cost = { memorySize: 19 * 1024, iterations: 3, parallelism: 1 };
  const hash = await argon2id({ password, salt: randomBytes(16), ...cost, hashLength: 32, outputType: "encoded" });
  return `{ARGON2ID}${hash}`;
}

// A job that throws ends the thread, and the pool reports it.
parentPort?.on("message", async ({ password, against }: HashJob) => {
  const bytes = Buffer.from(password);
  parentPort?.postMessage(await (against ? verify(bytes, against) : create(bytes)));
});
