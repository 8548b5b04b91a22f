import type { Answer, EndpointName, Query, RequestBody } from "../api/index.js";
import { type ErrorCode, invalid, MailrightsError, messageOf } from "../runtime/errors.js";

export interface ClientOptions {
  /** Where the server is, such as `https://rights.example.org`. */
  readonly url: string | URL;
  /** A bearer token. With neither this nor `login`, the caller has to be in `trusted_hosts`. */
  readonly token?: string | undefined;
  /** Milliseconds for each request. The default is 10,000. */
  readonly timeout?: number | undefined;
  /** In place of the global one, as for a private certificate authority. */
  readonly fetch?: typeof fetch | undefined;
}

/** A node that lags for longer says so by itself. And a site that was restored may never reach that revision again. */
const FRESH_MS = 60_000;

/** Sends requests, takes up a renewed token, and asks every node for answers as fresh as its own last write. */
export class Connection {
  token: string | undefined;
  readonly #options: ClientOptions;
  #revision = 0;
  #freshUntil = 0;

  constructor(options: ClientOptions) {
    this.#options = options;
    this.token = options.token;
  }

  async send<N extends EndpointName>(
    name: N,
    { query, body }: { query?: Query<N>; body?: RequestBody<N> & object },
  ): Promise<Answer<N>> {
    const [method, path] = name.split(" ");
    const { url, timeout = 10_000, fetch: request = fetch } = this.#options;
    const target = new URL(String(url).replace(/\/+$/, "") + path);
    for (const [field, values] of Object.entries(query ?? {})) {
      for (const value of [values ?? []].flat()) target.searchParams.append(field, String(value));
    }
    const { token } = this;
    // fetch would quote the token in its own refusal.
    if (token && !/^[!-~]+$/.test(token)) throw invalid("The token has a space or a line break.");
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { "content-type": "application/json" }),
      ...(Date.now() < this.#freshUntil && { "mailrights-min-revision": String(this.#revision) }),
    };
    let response: Response;
    let text: string;
    try {
      const signal = AbortSignal.timeout(timeout);
      response = await request(target, {
        method,
        headers,
        body: body && JSON.stringify(body),
        redirect: "error",
        signal,
      });
      text = await response.text();
    } catch (cause) {
      const why = messageOf((cause as Error).cause ?? cause);
      throw new MailrightsError("unavailable", `${target.origin} did not answer: ${why}`, { cause });
    }
    const renewed = response.headers.get("authorization")?.replace(/^Bearer /, "");
    if (renewed && this.token === token) this.token = renewed;
    const answer = parse(text);
    if (response.ok && answer) {
      if (method !== "GET" && typeof answer.revision === "number") this.#wrote(answer.revision);
      return answer as Answer<N>;
    }
    const { code, message = `${target.origin} gave status ${response.status}, and no answer of mailrights.` } =
      answer?.error ?? {};
    throw new MailrightsError(code === undefined || code === "internal" ? "unavailable" : code, message);
  }

  #wrote(revision: number): void {
    this.#revision = Math.max(Date.now() < this.#freshUntil ? this.#revision : 0, revision);
    this.#freshUntil = Date.now() + FRESH_MS;
  }
}

function parse(
  text: string,
): { revision?: unknown; error?: { code?: ErrorCode | "internal"; message?: string } } | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
