import type { Eventually } from "../runtime/eventually.js";

/** Cuts one connection's bytes into requests. */
export interface Decoder<Request> {
  push(chunk: Buffer): void;
  /** Undefined until a request is whole. It throws for one that is malformed or too large, and is then of no use. */
  next(): Request | undefined;
  /** Whether part of a request has come. */
  readonly started: boolean;
  /** The bytes that it keeps in memory. */
  readonly held: number;
}

/** A protocol in which each request gets one reply, in order. */
export interface Protocol<Request> {
  decoder(): Decoder<Request>;
  answer(request: Request): Eventually<string>;
  /** The reply when `answer` fails or is late. */
  failure(error: unknown): string;
}

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** What is left of a buffer from `offset`, and then the chunk. */
export function joined(buffer: Buffer, offset: number, chunk: Buffer): Buffer {
  return offset === buffer.length ? chunk : Buffer.concat([buffer.subarray(offset), chunk]);
}
