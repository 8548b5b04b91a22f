// Postfix's SMTPD_POLICY_README, "Protocol description": lines of name=value, and then an empty line.
import { invalid, MailrightsError } from "../runtime/errors.js";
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
/** Whole lines that neither matter nor end the request. Most are, and one match passes them faster than a loop. */
const OTHER_LINES = /(?:(?!(?:request|protocol_state|recipient|sasl_username|client_address)=|\r?\n)[^\n]*\n)*/y;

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

  get held(): number {
    return this.#size + this.#buffer.length + this.#text.length;
  }

  push(chunk: Buffer): void {
    this.#buffer = joined(this.#buffer, this.#offset, chunk);
    this.#text = this.#buffer.toString("latin1");
    this.#offset = 0;
  }

  next(): PolicyRequest | undefined {
    const text = this.#text;
    for (;;) {
      OTHER_LINES.lastIndex = this.#offset;
      OTHER_LINES.test(text);
      const start = OTHER_LINES.lastIndex;
      this.#size += start - this.#offset;
      this.#offset = start;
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

  /** The line is one of the five that `OTHER_LINES` stops at, which their third letters tell apart. */
  #readAttribute(start: number, end: number): void {
    const request = this.#request;
    const value = this.#text.indexOf("=", start) + 1;
    const letter = this.#text[start + 2];
    if (letter === "q") request.request = this.#word(value, end, REQUEST);
    else if (letter === "o") request.state = this.#word(value, end, "RCPT");
    else if (letter === "c") request.recipient = this.#copy(value, end);
    else if (letter === "s") request.login = this.#copy(value, end);
    else request.clientAddress = this.#copy(value, end);
  }

  #word(start: number, end: number, usual: string): string {
    return this.#text.slice(start, end) === usual ? usual : this.#copy(start, end);
  }

  /** A slice of the text would keep the whole chunk alive in the service's caches. */
  #copy(start: number, end: number): string {
    return this.#buffer.toString("utf8", start, end);
  }

  #finish(): PolicyRequest {
    const request = this.#request;
    if (request.request !== REQUEST) {
      throw invalid(`The request lacks request=${REQUEST}.`);
    }
    this.#request = blank();
    this.#size = 0;
    return request;
  }
}
