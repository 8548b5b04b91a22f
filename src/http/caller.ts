import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { FastifyReply } from "fastify";
import { MailrightsError } from "../runtime/errors.js";
import { andThen, type Eventually } from "../runtime/eventually.js";
import {
  type Bearer,
  resumeSession,
  signInWithBearer,
  signInWithNegotiate,
  signInWithPassword,
} from "../service/auth/index.js";
import { type Actor, anonymousActor } from "../service/index.js";
import { sessionCookieOf, setSessionCookie } from "./cookie.js";
import { type HttpSite, type Origin, originOf, requireTakesSecrets } from "./origin.js";

/** Who sent a request, and from where. */
export interface Caller {
  readonly actor: Actor;
  readonly origin: Origin;
  readonly scheme: "none" | "basic" | "bearer" | "cookie" | "negotiate";
  /** The session's id, if the token is a session's. */
  readonly session?: string | undefined;
}

/** What a connection's last request came with. A proxy's connection carries many callers, so it is always compared. */
interface Connection {
  readonly forwardedFor: unknown;
  readonly forwardedProto: unknown;
  readonly origin: Origin;
  readonly anonymous: Caller;
  accepted: { readonly sent: string; readonly bearer: Bearer; readonly caller: Caller } | undefined;
}

/** Makes the actor for each request. */
export class Callers {
  readonly #api: HttpSite;
  readonly #connections = new WeakMap<Socket, Connection>();

  constructor(api: HttpSite) {
    this.#api = api;
  }

  /** The caller, whatever credentials they sent. */
  anonymous(message: IncomingMessage): Caller {
    return this.#connection(message).anonymous;
  }

  /** Whether the request has no credentials, or those that its connection's last one was let in with. */
  isKnown(message: IncomingMessage): boolean {
    const sent = credentialsOf(message);
    return sent === undefined || this.#connection(message).accepted?.sent === sent;
  }

  identify(message: IncomingMessage, reply: FastifyReply): Eventually<Caller> {
    const connection = this.#connection(message);
    const { authorization } = message.headers;
    const sent = credentialsOf(message);
    if (sent === undefined) return connection.anonymous;
    const afresh = (): Promise<Caller> => {
      connection.accepted = undefined;
      return authorization === undefined
        ? this.#byCookie(sent, connection, reply)
        : this.#byHeader(sent, connection, reply);
    };
    const { accepted } = connection;
    if (accepted?.sent !== sent) return afresh();
    return andThen(accepted.bearer.holds(), (holds) => (holds ? accepted.caller : afresh()));
  }

  /** A cookie that has run out makes nobody, so that the browser can still load the page and log in again. */
  async #byCookie(sent: string, connection: Connection, reply: FastifyReply): Promise<Caller> {
    const { origin } = connection;
    const bearer = origin.takesSecrets && (await resumeSession(this.#api.service, sent, origin, this.#api.options));
    if (!bearer) return connection.anonymous;
    if (bearer.renewed) setSessionCookie(reply, origin, bearer.renewed);
    return accept(connection, sent, bearer, "cookie");
  }

  async #byHeader(sent: string, connection: Connection, reply: FastifyReply): Promise<Caller> {
    const { service, options } = this.#api;
    const { origin } = connection;
    const [, written = "", credentials = ""] = /^(\w+) +(\S+)$/.exec(sent) ?? [];
    const scheme = written.toLowerCase();
    if (scheme === "negotiate") {
      const { actor, answer } = await signInWithNegotiate(service, Buffer.from(credentials, "base64"), origin);
      if (answer) reply.header("www-authenticate", `Negotiate ${answer.toString("base64")}`);
      return { actor, origin, scheme };
    }
    if (scheme !== "basic" && scheme !== "bearer") {
      throw new MailrightsError("unauthenticated", "Write the Authorization header as Basic, Bearer or Negotiate.");
    }
    requireTakesSecrets(origin);
    if (scheme === "bearer") {
      const bearer = await signInWithBearer(service, credentials, origin, options);
      if (bearer.renewed) reply.header("authorization", `Bearer ${bearer.renewed}`).header("cache-control", "no-store");
      return accept(connection, sent, bearer, scheme);
    }
    // Without a colon the text may be a password, which must not be recorded as a name.
    const [, user = "", password = ""] = /^([^:]*):(.*)$/s.exec(Buffer.from(credentials, "base64").toString()) ?? [];
    return { actor: await signInWithPassword(service, user, password, origin), origin, scheme };
  }

  #connection(message: IncomingMessage): Connection {
    const { "x-forwarded-for": forwardedFor, "x-forwarded-proto": forwardedProto } = message.headers;
    const known = this.#connections.get(message.socket);
    if (known && known.forwardedFor === forwardedFor && known.forwardedProto === forwardedProto) return known;
    const origin = originOf(this.#api, message);
    const anonymous: Caller = { actor: anonymousActor(origin.peer, origin.trusted), origin, scheme: "none" };
    const connection = { forwardedFor, forwardedProto, origin, anonymous, accepted: undefined };
    this.#connections.set(message.socket, connection);
    return connection;
  }
}

function credentialsOf({ headers }: IncomingMessage): string | undefined {
  return headers.authorization ?? sessionCookieOf(headers);
}

function accept(connection: Connection, sent: string, bearer: Bearer, scheme: Caller["scheme"]): Caller {
  const caller = { actor: bearer.actor, origin: connection.origin, scheme, session: bearer.session };
  connection.accepted = { sent, bearer, caller };
  return caller;
}
