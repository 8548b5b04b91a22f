import { createServer, type Server, type ServerOptions } from "node:http";
import { createServer as createTlsServer, type Server as TlsServer } from "node:https";
import type { Socket } from "node:net";
import { type Endpoint, formatEndpoint } from "../config/fields.js";
import { inNetworks, parseAddress } from "../engine/address.js";
import { Connections } from "../net/connections.js";
import { type Listener, listenOn, started } from "../net/listen.js";
import { readTlsOptions } from "../net/tls.js";
import { badConfig } from "../runtime/errors.js";
import { followSessions } from "../service/auth/index.js";
import type { Service } from "../service/index.js";
import { buildApp } from "./app.js";
import type { HttpSite } from "./origin.js";
import type { Api } from "./route.js";
import { ROUTES } from "./routes/table.js";
import { Traffic } from "./traffic.js";

const HEADERS_TIMEOUT_MS = 10_000;
const MOST_HEADER_BYTES = 64 * 1024;
type HttpOptions = HttpSite["options"];

export async function startHttp(service: Service, options: HttpOptions): Promise<Listener> {
  const connections = new Connections(options);
  const traffic = new Traffic(service.log, connections);
  const api: Api = { service, options, routes: ROUTES, traffic };
  const admit = (socket: Socket): void => {
    const address = socket.remoteAddress;
    // A proxy speaks for many, so only the total binds it.
    const isProxy = address !== undefined && inNetworks(parseAddress(address), options.trusted_proxies);
    if (address === undefined || !connections.admit(socket) || !(isProxy || connections.admitFrom(socket, address)))
      socket.destroy();
  };
  const stopFollowing = followSessions(service);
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
    await connections.close(servers);
    clearInterval(sweep);
    stopFollowing();
  };

  let secure: TlsServer | undefined;
  return started({ urls, reload: () => secure?.setSecureContext(certificates(service)), close }, async () => {
    if (options.listen) await open(createServer(limitsOf(options)), "http", "http.listen", options.listen);
    if (!options.tls_listen) return;
    secure = createTlsServer({ ...limitsOf(options), ...certificates(service), handshakeTimeout: HEADERS_TIMEOUT_MS });
    await open(secure, "https", "http.tls_listen", options.tls_listen);
  });
}

/** Client certificates are for IMAP's EXTERNAL. To ask for one would make browsers prompt. */
function certificates({ config: { tls, file } }: Service): ReturnType<typeof readTlsOptions> {
  if (tls) return readTlsOptions({ cert_file: tls.cert_file, key_file: tls.key_file });
  throw badConfig(`${file}: http.tls_listen needs a [tls] table with cert_file and key_file.`);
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
