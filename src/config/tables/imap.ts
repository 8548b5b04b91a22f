import * as z from "zod";
import { endpoint, type Fields, networks, timeout } from "../fields.js";

/** Where an IMAP front end listens, and its limits. */
export const listenerOptions = {
  listen: endpoint.optional(),
  tls_listen: endpoint.optional(),
  max_connections: z.int().positive().default(20_000),
  max_connections_per_address: z.int().positive().default(10_000),
  login_timeout: timeout.prefault("60s"),
  idle_timeout: timeout.prefault("32m"),
  proxy_protocol_hosts: networks.default([]),
};

export function imapOptions(fields: Fields) {
  return {
    imap: z
      .strictObject(listenerOptions)
      .refine((imap) => imap.listen ?? imap.tls_listen, 'set listen = "127.0.0.1:1143", tls_listen, or both')
      .optional(),
    tls: z
      .strictObject({
        cert_file: fields.path(),
        key_file: fields.path(),
        client_ca_file: fields.path().optional(),
      })
      .optional(),
  };
}
