import { readdirSync } from "node:fs";
import type { Readable } from "node:stream";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { z } from "zod";
import type { Config } from "../config/schema.js";
import type { Eventually } from "../runtime/eventually.js";
import type { Actor } from "../service/authority/actor.js";
import type { Service } from "../service/service.js";
import type { Caller } from "./caller.js";
import type { Traffic } from "./traffic.js";

export type HttpOptions = NonNullable<Config["http"]>;

/** What the listeners of one `[http]` table share. */
export interface Api {
  readonly service: Service;
  readonly options: HttpOptions;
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

export interface Route<Query = unknown, Body = unknown, Answer = unknown> {
  /** A GET route also answers HEAD. */
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** A last level of `*` stands for the rest of the path, which is `request.params["*"]`. Names go in the query. */
  readonly path: string;
  readonly summary: string;
  /** What the use case requires, in words. Null only for a route that acls/default.toml opens to anyone. */
  readonly guard: string | null;
  readonly query?: z.ZodType<Query>;
  /** The body is JSON, of at most 1 MiB. */
  readonly body?: z.ZodType<Body>;
  /** The body is bytes of any type, at most this many, and `upload` reads it. */
  readonly uploadLimit?: number;
  /** The JSON that `handle` returns. It goes into the OpenAPI document, and is not checked at run time. */
  readonly answer?: z.ZodType<Answer>;
  /** The media type of a string, Buffer or stream that `handle` returns, unless it sets another on the reply. */
  readonly produces?: string;
  /**
   * A good request, for the OpenAPI document and for the test of guards. That test's site has the mailboxes `Finance`
   * and `Finance/2026`, the users `alice` and `bob`, and `group:staff`.
   */
  readonly example?: { readonly query?: Record<string, string>; readonly body?: unknown; readonly rest?: string };
  /** A success is logged at debug level only, because machines ask all the time. */
  readonly frequent?: boolean;
  /** Undefined is 204, unless the reply has another status. A `MailrightsError` is mapped to its status. */
  handle(call: Call<Query, Body>): Eventually<NoInfer<Answer> | string | Buffer | Readable | undefined>;
}

/** Declares a route. Each file in routes/ exports `routes`, an array of these. */
export function route<Query = undefined, Body = undefined, Answer = object>(
  declared: Route<Query, Body, Answer>,
): Route {
  return declared;
}

const ROUTES = new URL("routes/", import.meta.url);

export async function loadRoutes(): Promise<Route[]> {
  const files = readdirSync(ROUTES).filter((file) => /^[\w-]+\.[jt]s$/.test(file));
  const modules: { routes: Route[] }[] = await Promise.all(
    files.sort().map((file) => import(new URL(file, ROUTES).href)),
  );
  return modules.flatMap(({ routes }) => routes);
}
