import { isUtf8 } from "node:buffer";
import type { IncomingMessage } from "node:http";
import { messageOf } from "../runtime/errors.js";
import { HttpError, tooLarge } from "./failures.js";

export const JSON_LIMIT = 1024 * 1024;
/** Roughly what a chunk takes beside its bytes. A sender can make each byte a chunk. */
const CHUNK_BYTES = 256;

function badBody(cause: string): HttpError {
  return new HttpError("invalid", `body: ${cause}.`, { field: "body" });
}

export function noRoom(): HttpError {
  return new HttpError("unavailable", "Too many long requests are under way. Try again later.", {});
}

/** It takes a callback, so that a decision's path makes no promise. `mayHold` hears how much has come. */
export function readBody(
  message: IncomingMessage,
  limit: number,
  mayHold: (bytes: number) => boolean,
  done: (error: Error | undefined, body: Buffer) => void,
): void {
  const chunks: Buffer[] = [];
  let length = 0;
  let held = 0;
  let settled = false;
  const settle = (error?: Error): void => {
    if (settled) return;
    settled = true;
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
    held += chunk.length + CHUNK_BYTES;
    if (!mayHold(held)) settle(noRoom());
  });
  message.on("end", settle).on("error", cutShort);
}

/** A value takes up to 50 times the memory of its text, and time to parse and check. The largest batch has 11,000. */
const MOST_VALUES = 30_000;
const [QUOTE, BACKSLASH, COMMA, BRACKET, BRACE] = [...Buffer.from('"\\,[{')];

function hasTooManyValues(bytes: Buffer): boolean {
  let values = 0;
  let isInText = false;
  for (let i = 0; bytes.length > MOST_VALUES && i < bytes.length; i++) {
    const byte = bytes[i];
    if (byte === QUOTE) isInText = !isInText;
    else if (byte === BACKSLASH) i++;
    else if (!isInText && (byte === COMMA || byte === BRACKET || byte === BRACE)) values++;
  }
  return values > MOST_VALUES;
}

/** No body is an empty object. */
export function parseJson(bytes: Buffer, contentType: string | undefined): unknown {
  if (bytes.length === 0) return {};
  if (contentType !== "application/json" && !/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(contentType ?? "")) {
    throw badBody('send it with "Content-Type: application/json"');
  }
  if (!isUtf8(bytes)) throw badBody("it is not UTF-8");
  if (hasTooManyValues(bytes))
    throw new HttpError("limit", `body: it has more than ${MOST_VALUES} values.`, { field: "body" });
  const text = bytes.toString();
  try {
    return JSON.parse(text.startsWith("\ufeff") ? text.slice(1) : text);
  } catch (error) {
    // V8's own message quotes the text, which may hold a password.
    throw badBody(`it is not JSON${/ at position \d+/.exec(messageOf(error))?.[0] ?? ""}`);
  }
}
