import { isIP } from "node:net";
import * as z from "zod";
import { isLoopback, parseAddress } from "../../engine/address.js";
import { type Endpoint, type Fields, networks, parsed, parseEndpoint, timeout } from "../fields.js";

/** A TCP endpoint, or a unix socket. */
export type SocketAddress = Endpoint | { readonly path: string };

// sun_path on the BSDs, less its NUL. Node cuts a longer path short without a word.
const LONGEST_SOCKET_PATH = 103;
const MODE = 'write the mode in octal and in quotes, such as "0660"';
const DOMAIN = /^[\p{L}\p{N}\p{M}_-]+(\.[\p{L}\p{N}\p{M}_-]+)*$/u;

export function postfixOptions(fields: Fields) {
  const socketAddress = parsed((text) => parseSocketAddress(text, fields));
  return {
    postfix: z
      .strictObject({
        policy_listen: socketAddress.optional(),
        socketmap_listen: socketAddress.optional(),
        socket_mode: parsed(parseMode, MODE).prefault("0660"),
        trusted_hosts: networks.default([]),
        addresses: z
          .record(z.string(), z.string(), { error: 'write a table such as { "sales@example.org" = "Sales" }' })
          .superRefine((addresses, context) => {
            for (const address of Object.keys(addresses).filter((each) => !isAddress(each))) {
              const message = 'write one address, such as "sales@example.org", or a local part such as "sales"';
              context.addIssue({ code: "custom", path: [address], message });
            }
          })
          .default({}),
        domains: z.array(z.string().regex(DOMAIN, 'write a domain, such as "example.org"')).default([]),
        recipient_delimiter: z
          .string()
          .regex(/^[+\-=._~#]*$/, 'write it as in main.cf, such as "+" or "+-"')
          .default("+"),
        send_as_right: z.string({ error: 'write a right in quotes, such as "post" or "0"' }).optional(),
        address_attribute: z.string().min(1).optional(),
        max_connections: z.int().positive().default(5000),
        max_connections_per_address: z.int().positive().default(2500),
        request_timeout: timeout.prefault("10s"),
        idle_timeout: timeout.prefault("10m"),
      })
      .refine(
        (postfix) => postfix.policy_listen ?? postfix.socketmap_listen,
        'set policy_listen = "127.0.0.1:10143", socketmap_listen, or both',
      )
      .superRefine((postfix, context) => {
        for (const key of ["policy_listen", "socketmap_listen"] as const) {
          const address = postfix[key];
          if (!address || isLocal(address) || postfix.trusted_hosts.length > 0) continue;
          const message =
            "this protocol has no login. Listen on loopback or a unix socket, or list the mail servers in trusted_hosts";
          context.addIssue({ code: "custom", path: [key], message });
        }
      })
      .optional(),
  };
}

/** It takes Postfix's own `inet:` and `unix:` too, since people copy the value between the two configs. */
function parseSocketAddress(text: string, fields: Fields): SocketAddress {
  const written = /^(?:unix:|(?=\.{0,2}\/))(.+)$/.exec(text)?.[1];
  if (written === undefined) {
    try {
      return parseEndpoint(text.replace(/^inet:/, ""));
    } catch {
      throw new Error('write an address and a port, such as "127.0.0.1:10143", or "unix:PATH"');
    }
  }
  const path = fields.path().parse(written);
  if (Buffer.byteLength(path) <= LONGEST_SOCKET_PATH) return { path };
  throw new Error(`${path} is too long for a socket. Choose a path of at most ${LONGEST_SOCKET_PATH} bytes`);
}

function isLocal(address: SocketAddress): boolean {
  if ("path" in address || address.host.toLowerCase() === "localhost") return true;
  return isIP(address.host) !== 0 && isLoopback(parseAddress(address.host));
}

/** A wildcard or a list would match nothing, and so leave open what it was meant to guard. */
function isAddress(text: string): boolean {
  const [, local, domain] = /^("[^"]+"|[^\s"<>,;@*\p{C}]+)(?:@(.*))?$/u.exec(text) ?? [];
  return local !== undefined && (domain === undefined || DOMAIN.test(domain));
}

function parseMode(text: string): number {
  if (!/^0?[0-7]{3}$/.test(text)) throw new Error(MODE);
  return Number.parseInt(text, 8);
}
