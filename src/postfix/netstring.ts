// `LENGTH:BYTES,`, in which socketmap_table(5) wraps each request and each reply.
import { invalid, MailrightsError } from "../runtime/errors.js";
import { type Decoder, joined, NO_BYTES } from "./protocol.js";

/** A map's name, and an address from one SMTP command or header. */
export const MAX_NETSTRING = 16_384;

const [ZERO, COLON, COMMA] = [48, 58, 44];

export function encodeNetstring(text: string): string {
  return `${Buffer.byteLength(text)}:${text},`;
}

export class NetstringDecoder implements Decoder<string> {
  #buffer = NO_BYTES;
  #offset = 0;

  get started(): boolean {
    return this.#offset < this.#buffer.length;
  }

  get held(): number {
    return this.#buffer.length;
  }

  push(chunk: Buffer): void {
    this.#buffer = joined(this.#buffer, this.#offset, chunk);
    this.#offset = 0;
  }

  next(): string | undefined {
    const buffer = this.#buffer;
    let length = 0;
    let at = this.#offset;
    for (; buffer[at] !== COLON || at === this.#offset; at++) {
      const byte = buffer[at];
      if (byte === undefined) return undefined;
      const afterLeadingZero = length === 0 && at > this.#offset;
      if (byte < ZERO || byte > ZERO + 9 || afterLeadingZero) throw malformed();
      length = length * 10 + byte - ZERO;
      if (length > MAX_NETSTRING) {
        throw new MailrightsError("limit", `The request is longer than ${MAX_NETSTRING} bytes.`);
      }
    }
    const end = at + 1 + length;
    if (end >= buffer.length) return undefined;
    if (buffer[end] !== COMMA) throw malformed();
    this.#offset = end + 1;
    return buffer.toString("utf8", at + 1, end);
  }
}

function malformed(): MailrightsError {
  return invalid("The request is not a netstring. Is the table's type socketmap?");
}
