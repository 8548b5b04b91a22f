import { X509Certificate } from "node:crypto";
import type { Socket } from "node:net";
import { createSecureContext, createServer, type Server, type TLSSocket, type TlsOptions } from "node:tls";
import type { Config } from "../config/schema.js";
import { badConfig, messageOf } from "../runtime/errors.js";
import { readTextFile } from "../runtime/text-file.js";

type TlsFiles = NonNullable<Config["tls"]>;

/** Checks, without listening, that the listeners have the certificates that they need. */
export function checkTls(config: Config): void {
  if (config.tls) readTlsOptions(config.tls);
  const lacking = (["imap", "gateway", "http"] as const).find((table) => config[table]?.tls_listen && !config.tls);
  if (!lacking) return;
  throw badConfig(`${config.file}: ${lacking}.tls_listen needs a [tls] table with cert_file and key_file.`);
}

/** Reads and checks the `[tls]` table's files. A client certificate is asked for, and never required. */
export function readTlsOptions({ cert_file, key_file, client_ca_file }: TlsFiles): TlsOptions {
  const ca = client_ca_file && readTextFile(client_ca_file);
  const options: TlsOptions = { cert: readTextFile(cert_file), key: readTextFile(key_file), minVersion: "TLSv1.2" };
  try {
    // OpenSSL takes empty files without complaint, and then fails every handshake.
    for (const pem of ca === undefined ? [options.cert] : [options.cert, ca]) new X509Certificate(pem as string);
    if (options.key === "") throw new Error("the key is empty");
    createSecureContext(options);
  } catch (cause) {
    const files = [cert_file, key_file, ...(client_ca_file ? [client_ca_file] : [])].join(", ");
    throw badConfig(`[tls] needs PEM certificates and their key (${files}): ${messageOf(cause)}.`);
  }
  return ca ? { ...options, ca, requestCert: true, rejectUnauthorized: false } : options;
}

/** Starts TLS on sockets that are already open: after STARTTLS, or after a proxy's header. */
export class TlsAcceptor {
  readonly #files: TlsFiles;
  // Only a tls.Server verifies client certificates. This one never listens.
  readonly #server: Server;
  readonly #handshakes = new Map<string, (socket: TLSSocket) => void>();

  constructor(files: TlsFiles) {
    this.#files = files;
    this.#server = createServer(readTlsOptions(files), (socket) => {
      socket.on("error", () => {});
      this.#handshakes.get(endsOf(socket))?.(socket);
    });
    this.#server.on("tlsClientError", (_error, socket) => socket.destroy());
  }

  reload(): void {
    this.#server.setSecureContext(readTlsOptions(this.#files));
  }

  /** Resolves to undefined if the handshake fails. */
  async accept(plain: Socket): Promise<TLSSocket | undefined> {
    if (plain.destroyed) return undefined;
    const ends = endsOf(plain);
    const socket = await new Promise<TLSSocket | undefined>((resolve) => {
      this.#handshakes.set(ends, resolve);
      plain.once("close", () => resolve(undefined));
      this.#server.emit("connection", plain);
    });
    this.#handshakes.delete(ends);
    return socket;
  }
}

function endsOf(socket: Socket): string {
  return `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress} ${socket.localPort}`;
}
