// Postfix's SMTPD_POLICY_README, "Protocol description": lines of name=value, and then an empty line.
import { MailrightsError } from "../runtime/errors.js";
import { type Decoder, joined, NO_BYTES } from "./protocol.js";

/** The attributes that matter here. One that was not sent is "", as Postfix writes one that it does not know. */
export interface PolicyRequest {
  request: string;
  state: string;
  recipient: string;
  login: string;
  clientAddress: string;
}

/** Postfix sends about 600 bytes, and limits each SMTP command that they come from to 2,048. */
export const MAX_POLICY_REQUEST = 32_768;

const REQUEST = "smtpd_access_policy";
const CR = 13;

function blank(): PolicyRequest {
  return { request: "", state: "", recipient: "", login: "", clientAddress: "" };
}

export class PolicyDecoder implements Decoder<PolicyRequest> {
  #buffer = NO_BYTES;
  /** The buffer with one character a byte, which is quicker to search. */
  #text = "";
  #offset = 0;
  /** The bytes of this request's finished lines. */
  #size = 0;
  #request = blank();

  get started(): boolean {
    return this.#size > 0 || this.#offset < this.#text.length;
  }

  push(chunk: Buffer): void {
    this.#buffer = joined(this.#buffer, this.#offset, chunk);
    this.#text = this.#buffer.toString("latin1");
    this.#offset = 0;
  }

  next(): PolicyRequest | undefined {
    const text = this.#text;
    for (;;) {
      const start = this.#offset;
      const newline = text.indexOf("\n", start);
      if (this.#size + (newline < 0 ? text.length : newline + 1) - start > MAX_POLICY_REQUEST) {
        throw new MailrightsError("limit", `The request is longer than ${MAX_POLICY_REQUEST} bytes.`);
      }
      if (newline < 0) return undefined;
      this.#offset = newline + 1;
      this.#size += newline + 1 - start;
      const end = newline > start && text.charCodeAt(newline - 1) === CR ? newline - 1 : newline;
      if (end === start) return this.#finish();
      this.#readAttribute(start, end);
    }
  }

  #readAttribute(start: number, end: number): void {
    const request = this.#request;
    if (this.#isNamed(start, "request=")) request.request = this.#word(start + 8, end, REQUEST);
    else if (this.#isNamed(start, "protocol_state=")) request.state = this.#word(start + 15, end, "RCPT");
    else if (this.#isNamed(start, "recipient=")) request.recipient = this.#copy(start + 10, end);
    else if (this.#isNamed(start, "sasl_username=")) request.login = this.#copy(start + 14, end);
    else if (this.#isNamed(start, "client_address=")) request.clientAddress = this.#copy(start + 15, end);
  }

  /** Where the `=` would be tells most lines apart, at the cost of one comparison. */
  #isNamed(start: number, prefix: string): boolean {
    const last = prefix.length - 1;
    return this.#text.charCodeAt(start + last) === prefix.charCodeAt(last) && this.#text.startsWith(prefix, start);
  }

  #word(start: number, end: number, usual: string): string {
    return end - start === usual.length && this.#text.startsWith(usual, start) ? usual : this.#copy(start, end);
  }

  /** A slice of the text would keep the whole chunk alive in the service's caches. */
  #copy(start: number, end: number): string {
    return this.#buffer.toString("utf8", start, end);
  }

  #finish(): PolicyRequest {
    const request = this.#request;
    if (request.request !== REQUEST) {
      throw new MailrightsError("invalid", `The request lacks request=${REQUEST}.`);
    }
    this.#request = blank();
    this.#size = 0;
    return request;
  }
}
