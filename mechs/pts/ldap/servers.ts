import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { createSecureContext, type SecureContext } from "node:tls";
import { originsOf } from "../../../src/config/origins.js";
import type { Config } from "../../../src/config/schema.js";
import { badConfig, type MailrightsError, messageOf } from "../../../src/runtime/errors.js";
import { readFileBytes, readTextFile } from "../../../src/runtime/text-file.js";

export interface Server {
  readonly uri: string;
  readonly address: { readonly host: string; readonly port: number } | { readonly path: string };
  readonly tls?: { readonly start: boolean; readonly context: SecureContext; readonly verify: boolean };
}

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/** It names the line, which may be one of imapd.conf. A key that is not set belongs in the config itself. */
export function optionError(config: Config, key: keyof Config, reason: string): MailrightsError {
  const place = originsOf(config)?.find((origin) => origin.key === key)?.place ?? config.file;
  return badConfig(`${place}: ${key}: ${reason.replace(/\.$/, "")}.`);
}

/** Reports whatever `read` throws against the key. */
export function option<T>(config: Config, key: keyof Config, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw optionError(config, key, messageOf(error));
  }
}

/** The servers of `ldap_uri`, in order. */
export function serversOf(config: Config): Server[] {
  if (config.ldap_uri.length === 0) {
    throw optionError(config, "ldap_uri", 'name the directory, such as ["ldaps://ldap.example.org"]');
  }
  const context = secureContext(config);
  return config.ldap_uri.map((uri) => {
    const { scheme, address } = option(config, "ldap_uri", () => parseUri(uri));
    const start = scheme === "ldap" && config.ldap_start_tls;
    if (!start && scheme !== "ldaps") return { uri, address };
    return { uri, address, tls: { start, context, verify: config.ldap_verify_peer } };
  });
}

export function isExposed({ address, tls }: Server): boolean {
  return !tls && "host" in address && !/^(localhost|127(\.\d+){3}|::1)$/.test(address.host);
}

function parseUri(uri: string): { scheme: string; address: Server["address"] } {
  const [, socket] = /^ldapi:\/\/(%2f[^/]+)\/?$/i.exec(uri) ?? [];
  if (socket) return { scheme: "ldapi", address: { path: decodeURIComponent(socket) } };
  const [, scheme, bracketed, plain, port] =
    /^(ldaps?):\/\/(?:\[([\da-f:.]+)\]|([\w.-]*))(?::(\d{1,5}))?\/?$/.exec(uri.toLowerCase()) ?? [];
  if (scheme === undefined || Number(port) > 65535) {
    // The URI is not repeated, since a wrong one may hold a password.
    throw new Error('write "ldap://HOST", "ldaps://HOST:PORT" or "ldapi://%2Fpath%2Fto%2Fsocket", with nothing after');
  }
  const host = bracketed ?? (plain || "localhost");
  return { scheme, address: { host, port: Number(port ?? (scheme === "ldaps" ? 636 : 389)) } };
}

function secureContext(config: Config): SecureContext {
  const { ldap_ca_file: file, ldap_ca_dir: dir, ldap_client_cert: certFile, ldap_ciphers: ciphers } = config;
  if (config.ldap_client_key && !certFile) throw optionError(config, "ldap_client_key", "set ldap_client_cert too");
  const ca = [
    ...(file ? option(config, "ldap_ca_file", () => certificatesIn(readTextFile(file), file)) : []),
    ...(dir ? option(config, "ldap_ca_dir", () => certificatesIn(readFolder(dir), dir)) : []),
  ];
  const cert = certFile && option(config, "ldap_client_cert", () => readTextFile(certFile));
  const key = certFile && option(config, "ldap_client_key", () => readTextFile(config.ldap_client_key ?? certFile));
  if (ciphers) option(config, "ldap_ciphers", () => createSecureContext({ ciphers }));
  return option(config, "ldap_client_cert", () =>
    createSecureContext({ ca: ca.length > 0 ? ca : undefined, cert, key, ciphers: ciphers || undefined }),
  );
}

function readFolder(dir: string): string {
  const paths = readdirSync(dir).map((name) => join(dir, name));
  const files = paths.filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
  return files.map((path) => readFileBytes(path).toString("latin1")).join("\n");
}

function certificatesIn(text: string, source: string): string[] {
  const found = text.match(CERTIFICATE);
  if (!found) throw new Error(`${source} holds no certificate in PEM form ("-----BEGIN CERTIFICATE-----")`);
  return [...new Set(found)];
}
