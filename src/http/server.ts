import { createServer, type Server, type ServerOptions } from "node:http";
import { createServer as createTlsServer, type Server as TlsServer } from "node:https";
import type { Socket } from "node:net";
import { type Endpoint, formatEndpoint } from "../config/fields.js";
import { inNetworks, parseAddress } from "../engine/address.js";
import { type Listener, listenOn } from "../net/listen.js";
import { readTlsOptions } from "../net/tls.js";
import { MailrightsError } from "../runtime/errors.js";
import type { Service } from "../service/service.js";
import { buildApp } from "./app.js";
import { type Api, type HttpOptions, loadRoutes } from "./route.js";
import { Traffic } from "./traffic.js";

const HEADERS_TIMEOUT_MS = 10_000;
const MOST_HEADER_BYTES = 64 * 1024;
const CLOSING_MS = 5000;

export async function start(service: Service, options: HttpOptions): Promise<Listener> {
  const api: Api = { service, options, routes: await loadRoutes(), traffic: new Traffic(service.log) };
  const sockets = new Set<Socket>();
  const admit = connectionLimiter(api, sockets);
  const servers: Server[] = [];
  const urls: string[] = [];
  const open = async (server: Server, scheme: string, key: string, endpoint: Endpoint): Promise<void> => {
    server.on("request", await buildApp(api, formatEndpoint(endpoint))).prependListener("connection", admit);
    // A client that stops reading its answer.
    server.setTimeout(Math.max(options.request_timeout, options.idle_timeout));
    urls.push(`${scheme}://${await listenOn(server, endpoint, key, service.log)}`);
    servers.push(server);
  };
  const close = async (): Promise<void> => {
    const sweep = setInterval(() => {
      for (const server of servers) server.closeIdleConnections();
    }, 50);
    const deadline = setTimeout(() => {
      for (const socket of sockets) socket.destroy();
    }, CLOSING_MS);
    await Promise.all(servers.map((server) => new Promise((closed) => server.close(closed))));
    clearInterval(sweep);
    clearTimeout(deadline);
  };

  let secure: TlsServer | undefined;
  try {
    if (options.listen) await open(createServer(limitsOf(options)), "http", "http.listen", options.listen);
    if (options.tls_listen) {
      secure = createTlsServer({
        ...limitsOf(options),
        ...certificates(service),
        handshakeTimeout: HEADERS_TIMEOUT_MS,
      });
      await open(secure, "https", "http.tls_listen", options.tls_listen);
    }
  } catch (error) {
    await close();
    throw error;
  }
  return { urls, reload: () => secure?.setSecureContext(certificates(service)), close };
}

/** Client certificates are for IMAP's EXTERNAL. To ask for one would make browsers prompt. */
function certificates({ config: { tls, file } }: Service): ReturnType<typeof readTlsOptions> {
  if (tls) return readTlsOptions({ cert_file: tls.cert_file, key_file: tls.key_file });
  throw new MailrightsError("config", `${file}: http.tls_listen needs a [tls] table with cert_file and key_file.`);
}

function limitsOf({ request_timeout, idle_timeout }: HttpOptions): ServerOptions {
  const headersTimeout = Math.min(HEADERS_TIMEOUT_MS, request_timeout);
  return {
    headersTimeout,
    requestTimeout: request_timeout,
    keepAliveTimeout: idle_timeout,
    connectionsCheckingInterval: Math.ceil(headersTimeout / 4),
    // A Kerberos ticket from Active Directory can be 48 KB.
    maxHeaderSize: MOST_HEADER_BYTES,
  };
}

function connectionLimiter({ options, traffic }: Api, sockets: Set<Socket>): (socket: Socket) => void {
  const counts = new Map<string, number>();
  return (socket) => {
    const address = socket.remoteAddress;
    if (address === undefined) return void socket.destroy();
    const count = counts.get(address) ?? 0;
    const crowds =
      count >= options.max_connections_per_address && !inNetworks(parseAddress(address), options.trusted_proxies);
    if (crowds || sockets.size >= options.max_connections) return void socket.destroy();
    counts.set(address, count + 1);
    traffic.connections = sockets.add(socket).size;
    socket.once("close", () => {
      const left = (counts.get(address) ?? 1) - 1;
      if (left > 0) counts.set(address, left);
      else counts.delete(address);
      sockets.delete(socket);
      traffic.connections = sockets.size;
    });
  };
}
