import { duration, type Fields, timeout } from "../fields.js";

const URL_FORM = 'write "postgres://USER:PASSWORD@HOST/DATABASE", with any / ? # or % in the password percent-encoded';

/** A password with a bare `/`, `?` or `#` would be read as part of the host or the path, which messages show. */
function isDatabaseUrl(url: string): boolean {
  const [, authority, rest = ""] = /^postgres(?:ql)?:\/\/([^/?#\s]*)([^#\s]*)$/i.exec(url) ?? [];
  if (authority === undefined) return false;
  const isParameter = /^[^@]*[?&]\w+=/.test(rest);
  return (!rest.includes("@") || isParameter) && URL.canParse(`postgres://${authority.replace(/@$/, "@host")}`);
}

const ONE_HOST = "name one host. For failover, give an address or a proxy that always leads to the primary";

/** libpq takes a list of hosts, and pg does not. */
function hasOneHost(url: string): boolean {
  return !/^[^/]*\/\/([^/?#]*@)?[^/?#@]*,[^@]*$|[?&]host=[^&/]*(,|%2C)/i.test(url);
}

export function storeOptions(fields: Fields) {
  return {
    data_dir: fields.path().prefault("data"),
    /** PostgreSQL in place of SQLite. */
    database_url: fields
      .secret()
      .transform((url) => url.trim())
      .refine(hasOneHost, { error: ONE_HOST, abort: true })
      .refine(isDatabaseUrl, URL_FORM)
      .optional(),
    /** How long a change waits for the write lock, or for an answer from PostgreSQL. */
    database_timeout: timeout.prefault("30s"),
    /** How long a node goes on answering when it cannot confirm with PostgreSQL that it is current. */
    database_max_staleness: timeout.refine((ms) => ms >= 100, 'write at least "100ms"').prefault("5s"),
    /** Unset, history is kept for ever. */
    history_retention: duration.optional(),
  };
}
