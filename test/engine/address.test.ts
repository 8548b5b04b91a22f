import { expect, test } from "vitest";
import { inNetworks, isLoopback, parseAddress, parseNetwork } from "../../src/engine/address.js";

test.for([
  ["10.8.0.1", true],
  ["::ffff:10.8.0.1", true],
  ["0:0:0:0:0:FFFF:a08:1", true],
  ["::10.8.0.1", false],
  ["0:0:0:0:0:0:10.8.0.1", false],
  ["::10.8.0.1%eth0", false],
  ["64:ff9b::10.8.0.1", false],
])("%s is in 10.8.0.0/16: %s", ([address, inside]) => {
  expect(inNetworks(parseAddress(address), [parseNetwork("10.8.0.0/16")])).toBe(inside);
});

test("only ::ffff: makes an IPv4 network or loopback, and its four parts are decimal", () => {
  expect(inNetworks(parseAddress("10.8.0.1"), [parseNetwork("::10.8.0.0/112")])).toBe(false);
  expect(isLoopback(parseAddress("::127.0.0.1"))).toBe(false);
  expect(() => parseAddress("::ffff:012.8.0.1")).toThrow("not an IP address");
});
