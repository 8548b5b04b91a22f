import ipaddr from "ipaddr.js";
import { invalid, type MailrightsError } from "../runtime/errors.js";

export type Address = ipaddr.IPv4 | ipaddr.IPv6;
export type Network = [Address, number];

/** The longest IPv6 address has 45 characters, and the name of an interface 15. */
const LONGEST_ADDRESS = 64;

/** An IPv4-mapped address is its IPv4 address. Octal, hexadecimal and short forms are refused: they mislead. */
export function parseAddress(text: string): Address {
  if (text.length > LONGEST_ADDRESS)
    throw invalid(`${JSON.stringify(`${text.slice(0, LONGEST_ADDRESS)}…`)} is not an IP address.`);
  if (ipaddr.IPv4.isValidFourPartDecimal(text)) return ipaddr.IPv4.parse(text);
  if (text.includes(":") && ipaddr.IPv6.isValid(text)) {
    const [, head = "", dotted] = /^(.*:)([^:]*\.[^:]*)$/.exec(text.replace(/%.*/, "")) ?? [];
    if (dotted === undefined) return ipaddr.process(text.replace(/%.*/, ""));
    // ipaddr.js would read ::10.8.0.1 as if it were ::ffff:10.8.0.1.
    if (ipaddr.IPv4.isValidFourPartDecimal(dotted)) {
      const groups = ipaddr.IPv4.parse(dotted).toIPv4MappedAddress().parts.slice(6);
      return ipaddr.process(head + groups.map((group) => group.toString(16)).join(":"));
    }
  }
  throw invalid(`${JSON.stringify(text)} is not an IP address.`);
}

/** A CIDR block, or a single address. */
export function parseNetwork(text: string): Network {
  const [, host = "", length] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const refuse = (): MailrightsError =>
    invalid(`${JSON.stringify(text)} is not an IP address or a block such as 10.1.0.0/24.`);
  let address: Address;
  try {
    address = parseAddress(host);
  } catch {
    throw refuse();
  }
  const width = address.kind() === "ipv4" ? 32 : 128;
  const mapped = width === 32 && host.includes(":");
  const bits = length === undefined ? width : Number(length) - (mapped ? 96 : 0);
  if (bits < 0 || bits > width) throw refuse();
  return [address, bits];
}

export function inNetworks(address: Address, networks: readonly Network[]): boolean {
  return networks.some(([base, bits]) => base.kind() === address.kind() && address.match(base, bits));
}

export function isLoopback(address: Address): boolean {
  return address.range() === "loopback";
}
