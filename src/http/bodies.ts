import { isUtf8 } from "node:buffer";
import type { IncomingMessage } from "node:http";
import type { Backlog } from "../net/backlog.js";
import { messageOf } from "../runtime/errors.js";
import { HttpError, tooLarge } from "./failures.js";

export const JSON_LIMIT = 1024 * 1024;
/** Roughly what a chunk takes beside its bytes. A sender can make each byte a chunk. */
const CHUNK_BYTES = 256;

function badBody(cause: string): HttpError {
  return new HttpError("invalid", `body: ${cause}.`, { field: "body" });
}

function noRoom(): HttpError {
  return new HttpError("unavailable", "Too many long requests are under way. Try again later.", {});
}

/** It takes a callback, so that a decision's path makes no promise. The body counts in `backlog` until it is whole. */
export function readBody(
  message: IncomingMessage,
  limit: number,
  backlog: Backlog | undefined,
  done: (error: Error | undefined, body: Buffer) => void,
): void {
  const chunks: Buffer[] = [];
  let length = 0;
  let held = 0;
  let settled = false;
  const settle = (error?: Error): void => {
    if (settled) return;
    settled = true;
    backlog?.update(held, 0);
    if (error) chunks.length = 0;
    done(error, chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks));
  };
  const cutShort = (): void => settle(badBody("it was cut short"));
  if (Number(message.headers["content-length"]) > limit) settle(tooLarge(limit));
  else if (message.destroyed) cutShort();
  message.on("data", (chunk: Buffer) => {
    length += chunk.length;
    if (length > limit) settle(tooLarge(limit));
    if (settled) return;
    chunks.push(chunk);
    const before = held;
    held += chunk.length + CHUNK_BYTES;
    if (backlog?.update(before, held) === false) settle(noRoom());
  });
  message.on("end", settle).on("error", cutShort);
}

/** No body is an empty object. */
export function parseJson(bytes: Buffer, contentType: string | undefined): unknown {
  if (bytes.length === 0) return {};
  if (contentType !== "application/json" && !/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(contentType ?? "")) {
    throw badBody('send it with "Content-Type: application/json"');
  }
  if (!isUtf8(bytes)) throw badBody("it is not UTF-8");
  const text = bytes.toString();
  try {
    return JSON.parse(text.startsWith("\ufeff") ? text.slice(1) : text);
  } catch (error) {
    // V8's own message quotes the text, which may hold a password.
    throw badBody(`it is not JSON${/ at position \d+/.exec(messageOf(error))?.[0] ?? ""}`);
  }
}
