import fc from "fast-check";
import { expect, test } from "vitest";
import { ResponseReader } from "../../src/gateway/response-reader.js";

const bytes = fc.constantFrom("", "x", "\r\n", "* BYE\r\n", "a OK {3}\r\n", "{2}\r\n", "y".repeat(100));
const literal = fc.array(bytes, { maxLength: 4 }).map((parts) => `{${parts.join("").length}}\r\n${parts.join("")}`);
const response = fc.oneof(
  fc.tuple(literal, literal).map(([one, other]) => ["pass", `* 12 FETCH (BODY[1] ${one} BODY[2] ~${other})`]),
  literal.map((name) => ["hold", `* LIST () "/" ${name}`]),
  literal.map((value) => ["drop", `* METADATA INBOX (/x ${value})`]),
  fc.constantFrom(
    ["pass", "* 1 EXISTS"],
    ["hold", "a NO There is no mailbox {5}"],
    ["hold", "* OK {1}"],
    ["hold", "+"],
  ),
);

function read(chunks) {
  const seen = { pass: "", hold: [] };
  const reader = new ResponseReader({
    treat: (kind) => (kind === "METADATA" ? "drop" : kind === "FETCH" || kind === "EXISTS" ? "pass" : "hold"),
    pass: (piece) => (seen.pass += piece.toString("latin1")),
    held: (text) => seen.hold.push(text),
  });
  for (const chunk of chunks) reader.push(Buffer.from(chunk, "latin1"));
  return seen;
}

test("responses are told apart wherever the stream is cut, and whatever their literals hold", () => {
  const property = fc.property(fc.array(response), fc.integer({ min: 1, max: 90 }), (responses, size) => {
    const stream = responses.map(([, text]) => `${text}\r\n`).join("");
    const of = (wanted) => responses.flatMap(([treatment, text]) => (treatment === wanted ? text : []));
    expect(read(stream.match(new RegExp(`[^]{1,${size}}`, "g")) ?? [])).toEqual({
      pass: of("pass")
        .map((text) => `${text}\r\n`)
        .join(""),
      hold: of("hold"),
    });
  });
  fc.assert(property, { numRuns: 1000 });
});

test.for([["\r\n"], ["*\r\n"], [`* OK ${"x".repeat(2 * 1024 * 1024)}`]])(
  "a server that speaks no IMAP is given up: %#",
  ([text]) => {
    expect(() => read([text])).toThrow(/it sent/);
  },
);
