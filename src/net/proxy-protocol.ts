// HAProxy's PROXY protocol, versions 1 and 2.
import type { Socket } from "node:net";
import ipaddr from "ipaddr.js";
import { parseAddress } from "../engine/address.js";

const V1 = Buffer.from("PROXY ");
const V1_LONGEST = 107;
const V2 = Buffer.from("\r\n\r\n\0\r\nQUIT\n");
const V2_FIXED = 16;
const V2_LOCAL = 0x20;
const V2_PROXY = 0x21;
/** Bytes in an address, for TCP over IPv4 and over IPv6. */
const V2_WIDTHS: Record<number, number> = { 17: 4, 33: 16 };

export interface ProxyHeader {
  readonly length: number;
  /** The client's. Undefined when the proxy speaks for nobody, as in a health check. */
  readonly address: string | undefined;
}

/** Undefined while the header is incomplete. Throws if the bytes cannot begin one. */
export function parseProxyHeader(bytes: Buffer): ProxyHeader | undefined {
  const begins = (signature: Buffer): boolean => {
    const length = Math.min(signature.length, bytes.length);
    return bytes.compare(signature, 0, length, 0, length) === 0;
  };
  if (begins(V1)) return parseText(bytes.toString("latin1", 0, V1_LONGEST));
  if (begins(V2)) return parseBinary(bytes);
  throw new Error("it does not start with a PROXY header");
}

function parseText(text: string): ProxyHeader | undefined {
  const end = text.indexOf("\r\n");
  if (end < 0 && text.length < V1_LONGEST) return undefined;
  const match = end < 0 ? null : /^PROXY (?:UNKNOWN.*|TCP[46] (\S+) \S+ \d+ \d+)$/.exec(text.slice(0, end));
  if (!match) throw new Error("its PROXY header is malformed");
  return { length: end + 2, address: match[1] && parseAddress(match[1]).toString() };
}

function parseBinary(bytes: Buffer): ProxyHeader | undefined {
  if (bytes.length < V2_FIXED) return undefined;
  const length = V2_FIXED + bytes.readUInt16BE(14);
  if (bytes.length < length) return undefined;
  const [command, width] = [bytes.readUInt8(12), V2_WIDTHS[bytes.readUInt8(13)]];
  if (command === V2_LOCAL) return { length, address: undefined };
  if (command !== V2_PROXY || width === undefined || length < V2_FIXED + 2 * width + 4) {
    throw new Error("its PROXY header is malformed, or is not for TCP");
  }
  const source = ipaddr.fromByteArray([...bytes.subarray(V2_FIXED, V2_FIXED + width)]);
  return { length, address: parseAddress(source.toString()).toString() };
}

/** Takes the header off the socket, and leaves the socket paused with what followed. */
export function readProxyHeader(socket: Socket): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    let bytes = Buffer.alloc(0);
    const ended = (): void => resolve(undefined);
    const receive = (chunk: Buffer): void => {
      bytes = Buffer.concat([bytes, chunk]);
      try {
        const header = parseProxyHeader(bytes);
        if (!header) return;
        socket.off("data", receive).off("end", ended).pause().unshift(bytes.subarray(header.length));
        resolve(header.address);
      } catch (error) {
        socket.off("data", receive);
        reject(error);
      }
    };
    socket.on("data", receive).once("end", ended).once("close", ended);
  });
}
