import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { COMMANDS } from "../../src/imap/commands/table.js";
import { dispatch } from "../../src/imap/dispatch.js";
import { Decoder } from "../../src/imap/wire/decoder.js";
import { astring, responseText } from "../../src/imap/wire/encoder.js";
import { CommandReader } from "../../src/imap/wire/reader.js";
import { Namespace } from "../../src/mailbox/namespace.js";
import { openSite } from "../support/service.js";

const LIMITS = { command: 100, literal: 12 };

/** What the reader makes of a stream, and the most that it ever held. */
function frame(chunks) {
  const reader = new CommandReader();
  reader.limits = LIMITS;
  const events = [];
  let held = 0;
  for (const chunk of chunks) {
    reader.push(chunk);
    held = Math.max(held, reader.text.length - chunk.length);
    for (let framed = reader.next(); framed !== "incomplete"; framed = reader.next()) {
      events.push(framed === "command" ? reader.text.slice(reader.start, reader.end) : `<${framed}>`);
      if (framed === "literal") reader.acceptLiteral();
      if (framed === "too-long") reader.refuse();
    }
    reader.release();
  }
  return { events, held };
}

test.each([
  ["a X\r\nb Y\n", ["a X", "b Y"]],
  ["a {4}\r\nx\r\ny z\r\n", ["<literal>", "a {4}\r\nx\r\ny z"]],
  ["a {3+}\r\n{9}\r\nb\r\n", ["<literal>", "a {3+}\r\n{9}", "b"]],
  ["a {1+}\r\n\r\nb\r\n", ["<literal>", "a {1+}\r\n\r", "b"]],
  ["a {13}\r\nb\r\n", ["<too-long>", "b"]],
  ["a {14+}\r\nx DELETE abc\r\n {3+}\r\ny\r\n\r\nb\r\n", ["<too-long>", "b"]],
  [`a ${"x".repeat(300)} {5+}\r\nc X\r\n\r\nb\r\n`, ["<too-long>", "b"]],
  [`a {${"9".repeat(80)}+}\r\nb\r\n`, ["<too-long>"]],
])("%j is framed the same however it is cut", (stream, expected) => {
  expect(frame([stream]).events).toEqual(expected);
  expect(frame([...stream]).events).toEqual(expected);
});

test("generated input is framed the same at every cut, in bounded memory", () => {
  const pieces = [
    "a",
    " ",
    "\r\n",
    "\n",
    "\r",
    "{",
    "}",
    "+",
    "3",
    "{3}\r\n",
    "{2+}\r\n",
    "{40+}\r\n",
    "{0}\n",
    "x".repeat(45),
  ];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 30, size: "max" }), (parts) => {
      const stream = `${parts.join("")}${"\n".repeat(400)}`;
      const whole = frame([stream]).events;
      const { events, held } = frame([...stream]);
      expect(events).toEqual(whole);
      expect(held).toBeLessThan(2 * LIMITS.command);
      for (let cut = 1; cut < stream.length - 398; cut++) {
        expect(frame([stream.slice(0, cut), stream.slice(cut)]).events.join("|")).toBe(whole.join("|"));
      }
    }),
    { numRuns: 150 },
  );
});

test("what the encoder writes, the decoder reads back", () => {
  const bytes = fc.string({ unit: fc.integer({ min: 1, max: 255 }).map((code) => String.fromCharCode(code)) });
  fc.assert(
    fc.property(fc.oneof(bytes, fc.string()), (value) => {
      const decoder = new Decoder();
      const encoded = astring(value);
      decoder.reset(encoded, 0, encoded.length);
      expect(decoder.astring("a value")).toBe(value);
      expect(decoder.atEnd).toBe(true);
      expect(responseText(value)).toMatch(/^(?!\[)[ -~]*(?<!\})$/);
    }),
    { numRuns: 2000 },
  );
});

test("generated commands get OK, NO or BAD, and never an internal error", async () => {
  const { service, as, close } = await openSite({
    mailboxes: { "user/admin": { admin: "lrswipkxtean" }, A: { admin: "lrx" } },
  });
  onTestFinished(close);
  const namespace = new Namespace(service, { user: "admin", isAdmin: true });
  const login = { actor: await as("admin"), namespace };
  const frontEnd = { capabilities: () => "IMAP4rev1" };
  const session = { service, frontEnd, login, peer: login.actor.peer, send() {}, drain() {}, afterwards() {} };
  const words = [
    ...[
      "A",
      "A/b",
      "INBOX",
      "user/x",
      '""',
      '"',
      '"\\',
      "(",
      ")",
      "()",
      "(MYRIGHTS)",
      "(SUBSCRIBED)",
      "RETURN",
      "*",
      "%",
      "1:*",
    ],
    ...[
      "group:g",
      "-bob",
      "lr",
      "+",
      "{3}\r\nabc",
      "{9}",
      "&",
      "&APw-",
      "\xff",
      "\0",
      "NIL",
      "FETCH",
      "__proto__",
      "constructor",
    ],
  ];
  const commands = fc.tuple(
    fc.constantFrom(...COMMANDS.keys()),
    fc.array(fc.oneof(fc.constantFrom(...words), fc.string()), { maxLength: 4 }),
  );
  const seen = new Set();
  await fc.assert(
    fc.asyncProperty(commands, async (parts) => {
      login.selected ??= { name: "user/admin", readOnly: false };
      const text = ` ${parts.flat().join(" ")}`;
      const args = new Decoder();
      args.reset(text, 0, text.length);
      const status = await dispatch(session, args);
      expect(status).toMatch(/^(OK|NO|BAD) (?!\[SERVERBUG)[ -~]+$/);
      seen.add(status.split(" ")[0]);
    }),
    { numRuns: 8000 },
  );
  expect(seen.size).toBe(3);
});
