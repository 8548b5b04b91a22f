import type { IncomingMessage, RequestListener } from "node:http";
import { type FastifyReply, type FastifyRequest, fastify } from "fastify";
import { invalid } from "../runtime/errors.js";
import { Callers } from "./caller.js";
import { Exchange, type ListenerState } from "./exchange.js";
import { ListenerResources, normalTarget } from "./paths.js";
import type { Api, Route } from "./route.js";

/** Routes are checked with zod, so Fastify need not load its own schema compilers. */
const noCompiler = (): never => undefined as never;

/** The handler of one listener's requests. `listen` is its name in the `http_listener` lineage. */
export async function buildApp(api: Api, listen: string): Promise<RequestListener> {
  const resources = new ListenerResources(
    listen,
    api.routes.map(({ path }) => path),
  );
  const listener: ListenerState = { api, callers: new Callers(api), resources };
  const malformed = new WeakMap<IncomingMessage, unknown>();
  const refuse = (error: unknown, request: FastifyRequest, reply: FastifyReply): void =>
    new Exchange(listener, undefined, request, reply).fail(error);
  const serve = (route: Route | undefined) => (request: FastifyRequest, reply: FastifyReply) =>
    new Exchange(listener, route, request, reply).run();

  const app = fastify({
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
    frameworkErrors: (_error, request, reply) => refuse(invalid("The path is malformed."), request, reply),
  });
  // Fastify then leaves every body alone, to be read only once its sender has been let in.
  for (const method of ["POST", "PUT", "PATCH", "DELETE", "OPTIONS"])
    app.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  for (const route of api.routes) app.route({ method: route.method, url: route.path, handler: serve(route) });
  app.setNotFoundHandler((request, reply) => {
    if (malformed.has(request.raw)) refuse(malformed.get(request.raw), request, reply);
    else serve(undefined)(request, reply);
  });
  app.setErrorHandler(refuse);
  await app.ready();

  return (message, response) => {
    // Node goes on through the requests that a connection had sent ahead before it was closed.
    if (message.socket.destroyed) return;
    // Cyrus sends this before it uses a connection again.
    if (message.url === "*" && message.method === "OPTIONS") return void response.end();
    try {
      message.url = normalTarget(message.url ?? "");
    } catch (error) {
      malformed.set(message, error);
      message.url = "/-";
    }
    app.routing(message, response);
  };
}
