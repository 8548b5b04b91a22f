import type { FastifyReply, FastifyRequest } from "fastify";
import * as z from "zod";
import { hasCode, MailrightsError, messageOf } from "../runtime/errors.js";
import { andThen, type Eventually } from "../runtime/eventually.js";
import { mayRequest, offersNegotiate } from "../service/auth/index.js";
import { type Actor, awaitRevision, type Service } from "../service/index.js";
import { JSON_LIMIT, parseJson, readBody } from "./bodies.js";
import type { Caller, Callers } from "./caller.js";
import { checked, failureOf, HttpError } from "./failures.js";
import { Load } from "./load.js";
import { requireSameOrigin } from "./origin.js";
import { type ListenerResources, pathOf } from "./paths.js";
import type { Api, Call, Route } from "./route.js";

export const MIN_REVISION = "Mailrights-Min-Revision";

const revision = z.string().regex(/^\d{1,15}$/, "write a revision's number");

/** What the requests to one listener share. */
export interface ListenerState {
  readonly api: Api;
  readonly callers: Callers;
  readonly resources: ListenerResources;
}

/** One request, from its headers to its answer. It makes no promise unless something has to be waited for. */
export class Exchange implements Call {
  readonly api: Api;
  readonly service: Service;
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
  caller: Caller;
  query: unknown;
  body: unknown;
  readonly #listener: ListenerState;
  readonly #route: Route | undefined;
  readonly #path: string;
  readonly #load: Load;
  readonly #started = performance.now();

  constructor(listener: ListenerState, route: Route | undefined, request: FastifyRequest, reply: FastifyReply) {
    this.api = listener.api;
    this.service = listener.api.service;
    this.request = request;
    this.reply = reply;
    this.caller = listener.callers.anonymous(request.raw);
    this.#listener = listener;
    this.#route = route;
    this.#load = new Load(request.raw, reply.raw);
    this.#path = pathOf(request.url);
  }

  get actor(): Actor {
    return this.caller.actor;
  }

  run(): void {
    this.#step(
      () => this.#admit(),
      (route) => {
        if (!route.body) return this.#inTurn(route, undefined);
        const mayHold = (bytes: number): boolean => this.#load.mayReceive(bytes, this.actor);
        readBody(this.request.raw, JSON_LIMIT, mayHold, (error, bytes) =>
          error ? this.fail(error) : this.#inTurn(route, bytes),
        );
      },
    );
  }

  upload(): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      // Only an admin's file is read, and it may be longer than the whole backlog.
      readBody(
        this.request.raw,
        this.#route?.uploadLimit ?? 0,
        () => true,
        (error, body) => (error ? reject(error) : resolve(body)),
      );
    });
  }

  drop(): undefined {
    this.reply.hijack();
    this.request.raw.socket.destroy();
  }

  fail(error: unknown): void {
    const { reply, service } = this;
    // Whoever has not logged in is told to, and nothing else.
    const asksLogin = this.actor.kind === "anonymous" && this.caller.origin.trusted === false;
    const { status, ...failure } = failureOf(asksLogin ? forStranger(error) : error);
    if (status === 401) reply.header("www-authenticate", this.#challenges());
    if (status === 503) reply.header("retry-after", "1");
    if (!this.request.raw.complete && (status === 413 || (status === 503 && error instanceof HttpError)))
      reply.header("connection", "close");
    if (status === 500) service.log.error({ error: (error as Error)?.stack ?? messageOf(error) }, "request failed");
    reply.code(status).type("application/json; charset=utf-8");
    this.#send({ error: failure }, status === 503 ? messageOf(error) : failure.message);
  }

  #challenges(): string[] {
    // A browser shows its own password dialog for Basic, even to a page's script.
    const scripted = this.request.headers["x-requested-with"] !== undefined;
    return [
      ...(offersNegotiate(this.service) && !scripted ? ["Negotiate"] : []),
      ...(this.caller.origin.takesSecrets && !scripted ? ['Basic realm="mailrights", charset="UTF-8"'] : []),
      'Bearer realm="mailrights"',
    ];
  }

  #step<T>(work: () => Eventually<T>, next: (value: T) => void): void {
    try {
      const value = work();
      if (value instanceof Promise) value.then(next).catch((error: unknown) => this.fail(error));
      else next(value);
    } catch (error) {
      this.fail(error);
    }
  }

  #admit(): Eventually<Route> {
    const { api, service, request } = this;
    const { headers } = request.raw;
    const method = request.method === "HEAD" ? "GET" : request.method;
    if (method !== "GET") requireSameOrigin(api, headers);
    const wanted = headers["mailrights-min-revision"];
    const identify = (): Eventually<Caller> => this.#listener.callers.identify(request.raw, this.reply);
    // A token that its connection has sent before needs no wait.
    const waits = wanted !== undefined || !this.#listener.callers.isKnown(request.raw);
    if (waits) this.#load.requireRoom(this.actor);
    const caller =
      wanted === undefined
        ? identify()
        : awaitRevision(service, Number(checked(revision, wanted, MIN_REVISION)), api.options.revision_timeout).then(
            identify,
          );
    return andThen(caller, (caller) => {
      this.caller = caller;
      return andThen(mayRequest(service, caller.actor, this.#listener.resources.of(this.#path), method), (allowed) => {
        if (!allowed)
          throw new MailrightsError("denied", `Permission denied: the policy does not allow ${method} here`);
        return this.#route ?? this.#unrouted();
      });
    });
  }

  #unrouted(): never {
    const methods = this.api.routes.filter(({ path }) => path === this.#path).map(({ method }) => method);
    if (methods.length === 0) throw new MailrightsError("nonexistent", "There is no such route. See /openapi.json.");
    this.reply.header("allow", methods.join(", "));
    throw new HttpError("invalid", `This route takes ${methods.join(" or ")}.`, { status: 405 });
  }

  #inTurn(route: Route, bytes: Buffer | undefined): void {
    this.#step(
      () => this.#load.awaitTurn(this.service, this.actor),
      () => this.#handle(route, bytes),
    );
  }

  #handle(route: Route, bytes: Buffer | undefined): void {
    const { request, reply } = this;
    this.#step(
      () => {
        if (route.query) this.query = checked(route.query, request.query, "query");
        if (route.method !== "GET" && route.path.startsWith("/api/")) refuseStrays(route, request);
        const { body } = route;
        if (body && bytes) {
          const type = request.headers["content-type"];
          this.body = this.#load.parsing(this.actor, () => checked(body, parseJson(bytes, type), "body"));
        }
        const answer = route.handle(this);
        // A silent connection is closed, but not while it is the server that keeps it waiting.
        if (answer instanceof Promise) reply.raw.on("timeout", () => reply.raw.headersSent && reply.raw.destroy());
        return answer;
      },
      (answer) => {
        if (answer === undefined && reply.statusCode === 200) reply.code(204);
        if (route.produces && answer !== undefined && !reply.hasHeader("content-type")) reply.type(route.produces);
        this.#send(answer, undefined);
      },
    );
  }

  #send(answer: unknown, error: string | undefined): void {
    const { request, reply, actor } = this;
    const id = request.raw.headers["x-request-id"] as string | undefined;
    const dropped = reply.sent;
    if (!dropped) {
      if (id !== undefined) reply.header("x-request-id", id);
      // An answer to POST is not cached or sniffed anyway.
      if (request.method !== "POST") {
        reply.header("x-content-type-options", "nosniff");
        if (!reply.hasHeader("cache-control")) reply.header("cache-control", "no-store");
      }
      reply.send(answer);
    }
    this.#load.answered(actor);
    this.api.traffic.note(this.#route, {
      method: request.method,
      path: this.#path.slice(0, 256),
      status: dropped ? 0 : reply.statusCode,
      ms: Math.round((performance.now() - this.#started) * 100) / 100,
      actor: actor.name,
      address: actor.peer.address,
      request_id: id?.slice(0, 128),
      error,
    });
  }
}

/** The cause of an outage names the site's files and servers, so a stranger's goes to the log alone. */
function forStranger(error: unknown): unknown {
  if (error instanceof HttpError) return error;
  if (hasCode(error, "denied"))
    return new MailrightsError("unauthenticated", "Log in first: send a password or a token.");
  if (!hasCode(error, "unavailable")) return error;
  return new MailrightsError("unavailable", "Something that the answer depends on is unavailable. Try again later.");
}

const NO_QUERY = z.strictObject({});

/** A `dry_run` in the wrong part of a write must not be passed over. */
function refuseStrays(route: Route, { query, headers }: FastifyRequest): void {
  if (!route.query) checked(NO_QUERY, query, "query");
  if (!route.body && !route.uploadLimit && (headers["transfer-encoding"] || Number(headers["content-length"]) > 0)) {
    throw new HttpError("invalid", "body: this route takes none. Put its fields in the query.", { field: "body" });
  }
}
