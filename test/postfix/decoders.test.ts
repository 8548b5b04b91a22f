// Both parsers, on generated input that is cut at every boundary.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MAX_NETSTRING, NetstringDecoder } from "../../src/postfix/netstring.js";
import { MAX_POLICY_REQUEST, PolicyDecoder } from "../../src/postfix/policy-decoder.js";
import { MailrightsError } from "../../src/runtime/errors.js";
import { netstring } from "./site.js";

/** The requests, and then the code of the refusal or whether a part is left over. */
function decode(Decoder, chunks) {
  const decoder = new Decoder();
  const requests = [];
  try {
    for (const chunk of chunks) {
      decoder.push(chunk);
      for (let request = decoder.next(); request !== undefined; request = decoder.next()) requests.push(request);
    }
  } catch (error) {
    if (!(error instanceof MailrightsError)) throw error;
    return { requests, end: error.code };
  }
  return { requests, end: decoder.started ? "partial" : "clean" };
}

/** What the bytes decode to, having checked that no cut changes it. */
function decodeEveryWay(Decoder, bytes) {
  const whole = decode(Decoder, [bytes]);
  const cuts = [...bytes.keys()].map((i) => [bytes.subarray(0, i), bytes.subarray(i)]);
  const singly = [...bytes].map((byte) => Buffer.of(byte));
  const outcomes = new Set([...cuts, singly].map((chunks) => JSON.stringify(decode(Decoder, chunks))));
  expect([...outcomes]).toEqual([JSON.stringify(whole)]);
  return whole;
}

const text = fc.string({ unit: fc.oneof(fc.constantFrom(..."=:,\r\0 0a@"), fc.constantFrom("ü", "😀", "\u2028")) });
const value = text.map((each) => each.replace(/\r+$/, ""));

const NAMES = {
  protocol_state: "state",
  recipient: "recipient",
  sasl_username: "login",
  client_address: "clientAddress",
};
const name = fc.constantFrom(...Object.keys(NAMES), "recipient_count", "xrecipient", "sasl_sender", "helo_name");
const policyRequest = fc.tuple(fc.array(fc.tuple(name, value)), fc.constantFrom("\n", "\r\n")).map(([pairs, eol]) => {
  const decoded = { request: "smtpd_access_policy", state: "", recipient: "", login: "", clientAddress: "" };
  for (const [key, each] of pairs) if (NAMES[key]) decoded[NAMES[key]] = each;
  const lines = [...pairs.map((pair) => pair.join("=")), "request=smtpd_access_policy", ""];
  return { wire: lines.map((line) => line + eol).join(""), decoded };
});
const mapRequest = text.map((decoded) => ({ wire: netstring(decoded), decoded }));

describe.each([
  ["policy requests", PolicyDecoder, policyRequest, ["\n", "\r", "=", "recipient=", "request=smtpd_access_policy\n"]],
  ["netstrings", NetstringDecoder, mapRequest, ["0", "1", "9", ":", ",", "-", " ", "99999999999"]],
])("%s", (_, Decoder, request, tokens) => {
  test("are read back as they were written", () => {
    fc.assert(
      fc.property(fc.array(request, { maxLength: 3 }), (sent) => {
        const outcome = decodeEveryWay(Decoder, Buffer.from(sent.map(({ wire }) => wire).join("")));
        expect(outcome).toEqual({ requests: sent.map(({ decoded }) => decoded), end: "clean" });
      }),
    );
  });

  test("that are cut short give no request", () => {
    fc.assert(
      fc.property(request, fc.nat(), ({ wire }, n) => {
        const bytes = Buffer.from(wire);
        const part = bytes.subarray(0, 1 + (n % (bytes.length - 1)));
        expect(decode(Decoder, [part])).toEqual({ requests: [], end: "partial" });
      }),
    );
  });

  test("among rubbish give one outcome, wherever they are cut", () => {
    const piece = fc.oneof(
      request.map(({ wire }) => wire),
      fc.constantFrom(...tokens),
      fc.uint8Array({ maxLength: 4 }),
    );
    const ends = new Set();
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 6 }), (pieces) => {
        ends.add(decodeEveryWay(Decoder, Buffer.concat(pieces.map((each) => Buffer.from(each)))).end);
      }),
      { numRuns: 300 },
    );
    expect([...ends]).toEqual(expect.arrayContaining(["clean", "partial", "invalid"]));
  });
});

const inChunks = (wire) => wire.match(/[\s\S]{1,1000}/g).map((chunk) => Buffer.from(chunk));

test("a policy request is limited in size, in one line or in many", () => {
  const ofSize = (size) => `${"request=smtpd_access_policy\nx=".padEnd(size - 2, "x")}\n\n`;
  expect(decode(PolicyDecoder, inChunks(ofSize(MAX_POLICY_REQUEST).repeat(3))).requests).toHaveLength(3);
  for (const wire of [ofSize(MAX_POLICY_REQUEST + 1), "x".repeat(40_000), "a=b\n".repeat(10_000)]) {
    expect(decode(PolicyDecoder, inChunks(wire))).toEqual({ requests: [], end: "limit" });
  }
});

test("a netstring is refused as soon as its length is seen to be wrong", () => {
  expect(decode(NetstringDecoder, inChunks(netstring("x".repeat(MAX_NETSTRING)))).end).toBe("clean");
  expect(decode(NetstringDecoder, inChunks(`${MAX_NETSTRING + 1}`)).end).toBe("limit");
  for (const wire of ["00", "01:a,", ":,", "-1:", "1:ab", "get x\n"]) {
    expect(decode(NetstringDecoder, inChunks(wire)).end).toBe("invalid");
  }
});
