import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { FastifyReply } from "fastify";
import { MailrightsError } from "../runtime/errors.js";
import type { Eventually } from "../runtime/eventually.js";
import { type Actor, anonymousActor } from "../service/authority/actor.js";
import { signInWithBearer, signInWithNegotiate } from "../service/credentials.js";
import { signInWithPassword } from "../service/sign-in.js";
import { type Origin, originOf, requireTakesSecrets } from "./origin.js";
import type { Api } from "./route.js";

/** Who sent a request, and from where. */
export interface Caller {
  readonly actor: Actor;
  readonly origin: Origin;
  readonly scheme: "none" | "basic" | "bearer" | "negotiate";
}

/** What a connection's last request came with. A proxy's connection carries many callers, so it is always compared. */
interface Remembered {
  readonly forwardedFor: unknown;
  readonly forwardedProto: unknown;
  readonly origin: Origin;
  readonly anonymous: Caller;
}

/** Makes the actor for each request. */
export class Callers {
  readonly #api: Api;
  readonly #connections = new WeakMap<Socket, Remembered>();

  constructor(api: Api) {
    this.#api = api;
  }

  /** The caller, whatever credentials they sent. */
  anonymous(message: IncomingMessage): Caller {
    return this.#remembered(message).anonymous;
  }

  identify(message: IncomingMessage, reply: FastifyReply): Eventually<Caller> {
    const { anonymous, origin } = this.#remembered(message);
    const { authorization } = message.headers;
    return authorization === undefined ? anonymous : this.#signIn(authorization, origin, reply);
  }

  async #signIn(authorization: string, origin: Origin, reply: FastifyReply): Promise<Caller> {
    const { service } = this.#api;
    const [, written = "", credentials = ""] = /^(\w+) +(\S+)$/.exec(authorization) ?? [];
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
    if (scheme === "bearer") return { actor: await signInWithBearer(service, credentials, origin), origin, scheme };
    // Without a colon the text may be a password, which must not be recorded as a name.
    const [, user = "", password = ""] = /^([^:]*):(.*)$/s.exec(Buffer.from(credentials, "base64").toString()) ?? [];
    return { actor: await signInWithPassword(service, user, password, origin), origin, scheme };
  }

  #remembered(message: IncomingMessage): Remembered {
    const { "x-forwarded-for": forwardedFor, "x-forwarded-proto": forwardedProto } = message.headers;
    const known = this.#connections.get(message.socket);
    if (known && known.forwardedFor === forwardedFor && known.forwardedProto === forwardedProto) return known;
    const origin = originOf(this.#api, message);
    const anonymous: Caller = { actor: anonymousActor(origin.peer, origin.trusted), origin, scheme: "none" };
    const remembered = { forwardedFor, forwardedProto, origin, anonymous };
    this.#connections.set(message.socket, remembered);
    return remembered;
  }
}
