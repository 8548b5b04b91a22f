import type { Readable } from "node:stream";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { Answer, Checked, Endpoint, EndpointName, Method } from "../api/index.js";
import type { Eventually } from "../runtime/eventually.js";
import type { Actor, Service } from "../service/index.js";
import type { Caller } from "./caller.js";
import { callerGone } from "./failures.js";
import type { HttpSite } from "./origin.js";
import type { Traffic } from "./traffic.js";

/** What the listeners of one `[http]` table share. */
export interface Api extends HttpSite {
  readonly routes: readonly Route[];
  readonly traffic: Traffic;
}

/** A request that has been authenticated, let in by the listener's ACL, and checked against the route's schemas. */
export interface Call<Query = unknown, Body = unknown> {
  readonly api: Api;
  readonly service: Service;
  readonly actor: Actor;
  readonly caller: Caller;
  readonly query: Query;
  readonly body: Body;
  readonly request: FastifyRequest;
  /** For the status, headers and cookies. The answer itself is what `handle` returns. */
  readonly reply: FastifyReply;
  /** Reads the body of a route with an `uploadLimit`. Check the caller's permission first. */
  upload(): Promise<Buffer>;
  /** Closes the connection without an answer. */
  drop(): undefined;
}

/** The caller's actor, for a report that should stop if they hang up. */
export function untilGone({ actor, reply }: Call): Actor {
  const controller = new AbortController();
  const leave = (): void => controller.abort(callerGone());
  if (reply.raw.destroyed) leave();
  else reply.raw.once("close", leave);
  return { ...actor, signal: controller.signal };
}

/** Undefined is 204, unless the reply has another status. A `MailrightsError` is mapped to its status. */
type Reply<Json> = Eventually<Json | string | Buffer | Readable | undefined>;

/** What answers each endpoint. The rest of a path that ends in `*` is `request.params["*"]`. */
export type Handlers = {
  readonly [Name in EndpointName]: (call: Call<Checked<Name, "query">, Checked<Name, "body">>) => Reply<Answer<Name>>;
};

export interface Route extends Endpoint {
  readonly method: Method;
  readonly path: string;
  handle(call: Call): Reply<unknown>;
}
