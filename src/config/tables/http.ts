import * as z from "zod";
import { duration, endpoint, type Fields, networks, timeout } from "../fields.js";

const SHORTEST_ADMIN_TOKEN = 20;

export function httpOptions(fields: Fields) {
  const adminToken = fields
    .secret()
    .refine(
      (token) => token.length >= SHORTEST_ADMIN_TOKEN && /^[!-~]+$/.test(token),
      `use at least ${SHORTEST_ADMIN_TOKEN} ASCII characters and no space, such as the output of "openssl rand -hex 24"`,
    );
  const { MAILRIGHTS_ADMIN_TOKEN } = process.env;
  const life = duration.refine((ms) => ms >= 1000, 'write at least "1s"');
  return {
    http: z
      .strictObject({
        listen: endpoint.optional(),
        tls_listen: endpoint.optional(),
        public_url: z
          .url({ protocol: /^https?$/, error: 'write a URL such as "https://rights.example.org"' })
          .refine((url) => !/[?#@]/.test(url), "leave out any user, query and fragment")
          .transform((url) => url.replace(/\/+$/, ""))
          .optional(),
        trusted_hosts: networks.default([]),
        trusted_proxies: networks.default([]),
        admin_token: MAILRIGHTS_ADMIN_TOKEN ? adminToken.prefault(MAILRIGHTS_ADMIN_TOKEN) : adminToken.optional(),
        session_time: life.prefault("30m"),
        max_session_time: life.prefault("12h"),
        max_connections: z.int().positive().default(10_000),
        max_connections_per_address: z.int().positive().default(5000),
        request_timeout: timeout.prefault("60s"),
        idle_timeout: timeout.prefault("75s"),
        revision_timeout: timeout.prefault("2s"),
      })
      .refine((http) => http.listen ?? http.tls_listen, 'set listen = "127.0.0.1:8143", tls_listen, or both')
      .optional(),
  };
}
