// Cuts a server's output into responses without holding a message, or ever reading one as IMAP.

/** `pass` streams the response on, `hold` collects it whole, and `drop` does neither. */
export type Treatment = "pass" | "hold" | "drop";

export interface ResponseSink {
  /** `kind` is the response's name in upper case, or "+", or "" for a tagged one. */
  treat(kind: string): Treatment;
  /** The bytes may be overwritten once the chunk has been dealt with. */
  pass(bytes: Buffer): void;
  /** One character for each byte, without the last line break. */
  held(response: string, kind: string): void;
}

/** Enough to hold the name of any response. */
const HEAD = 48;
const TAIL = 24;
const MOST_HELD = 1024 * 1024;
const LINE_FEED = 10;
const KIND = /^(?:(\+)|\* (?:\d+ )?([A-Za-z][\w-]*)[ \r\n]|[^*\s]\S* )/;
const ANNOUNCEMENT = /\{(\d{1,15})\}\r?\n$/;
/** These end in free text, which may look as if it announced a literal. */
const TEXT_ONLY = new Set(["", "+", "OK", "NO", "BAD", "BYE", "PREAUTH"]);

export class ResponseReader {
  readonly #sink: ResponseSink;
  /** Undefined between responses, and until one has shown its name. */
  #treatment: Treatment | undefined;
  #kind = "";
  #held = "";
  #tail = "";
  #literal = 0;

  constructor(sink: ResponseSink) {
    this.#sink = sink;
  }

  /** Whether a part of a response has been passed on, and the rest has not. */
  get isPassing(): boolean {
    return this.#treatment === "pass";
  }

  /** Throws if the server does not speak IMAP. */
  push(chunk: Buffer): void {
    // Responses that follow each other are passed on as one piece.
    let passFrom = this.isPassing ? 0 : -1;
    let at = 0;
    const endPiece = (): void => {
      if (passFrom >= 0 && at > passFrom) this.#sink.pass(chunk.subarray(passFrom, at));
      passFrom = -1;
    };
    while (at < chunk.length) {
      if (this.#treatment === undefined) {
        const head = this.#held + chunk.toString("latin1", at, at + HEAD);
        if (head.length < HEAD && !head.includes("\n")) {
          this.#held = head;
          break;
        }
        this.#begin(head);
        if (!this.isPassing) endPiece();
        else if (passFrom < 0) passFrom = at;
      }
      const lineFeed = this.#literal > 0 ? -1 : chunk.indexOf(LINE_FEED, at);
      const end = this.#literal > 0 ? Math.min(at + this.#literal, chunk.length) : lineFeed + 1 || chunk.length;
      if (this.#treatment === "hold") this.#hold(chunk.toString("latin1", at, end));
      if (this.#literal > 0) this.#literal -= end - at;
      else this.#tail = (this.#tail + chunk.toString("latin1", Math.max(at, end - TAIL), end)).slice(-TAIL);
      at = end;
      if (lineFeed >= 0) this.#endLine();
    }
    endPiece();
  }

  #begin(head: string): void {
    const found = KIND.exec(head);
    if (!found) throw new Error("it sent something that is no IMAP response");
    this.#kind = found[1] ?? found[2]?.toUpperCase() ?? "";
    this.#treatment = this.#sink.treat(this.#kind);
    this.#tail = this.#held;
    if (this.isPassing && this.#held !== "") this.#sink.pass(Buffer.from(this.#held, "latin1"));
    if (this.#treatment !== "hold") this.#held = "";
  }

  #hold(text: string): void {
    this.#held += text;
    if (this.#held.length > MOST_HELD) throw new Error(`it sent a ${this.#kind} response of over ${MOST_HELD} bytes`);
  }

  #endLine(): void {
    const announced = TEXT_ONLY.has(this.#kind) ? null : ANNOUNCEMENT.exec(this.#tail);
    this.#tail = "";
    if (announced) {
      this.#literal = Number(announced[1]);
      return;
    }
    const [treatment, response] = [this.#treatment, this.#held];
    this.#treatment = undefined;
    this.#held = "";
    if (treatment === "hold") this.#sink.held(response.slice(0, response.endsWith("\r\n") ? -2 : -1), this.#kind);
  }
}
