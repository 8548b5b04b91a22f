import type { Answer, EndpointName, Method, Query, RequestBody } from "../api/index.js";
import { type Params, withQuery } from "./location.js";

export class ApiError extends Error {
  /** One of the API's codes. */
  readonly code: string;

  constructor(code: string, message: string) {
    super(message);
    this.code = code;
  }
}

/** Fires `refused` for any answer that a lost session could explain. A trusted host is never sent a 401. */
export const answers = new EventTarget();

const OWN_WRITE_MS = 60_000;

/** Behind a load balancer, the next read may reach a node that has yet to see the write. */
let lastWrite = { revision: 0, until: 0 };

/** The paths below /api/v1/ that take a method, and the endpoint that each names. */
export type Path<M extends Method, N = EndpointName> = N extends `${M} /api/v1/${infer Rest}` ? Rest : never;
export type Name<M extends Method, P extends string> = Extract<EndpointName, `${M} /api/v1/${P}`>;

/** The path is relative, so that the console also works below a proxy's prefix. Rejects with an `ApiError`. */
export async function send<M extends Method, P extends Path<M> & string>(
  method: M,
  path: P,
  {
    query,
    body,
    signal,
  }: { query?: Query<Name<M, P>> | undefined; body?: RequestBody<Name<M, P>>; signal?: AbortSignal } = {},
): Promise<Answer<Name<M, P>>> {
  // Without this header, a 401 would open the browser's own password dialog.
  const headers = new Headers({ "x-requested-with": "mailrights-console" });
  if (body) headers.set("content-type", "application/json");
  if (Date.now() < lastWrite.until) headers.set("mailrights-min-revision", String(lastWrite.revision));
  const request = { method, headers, signal: signal ?? null, body: body ? JSON.stringify(body) : null };
  const response = await fetch(withQuery(`api/v1/${path}`, query as Params), request).catch(() => {
    throw new ApiError("unavailable", "The server cannot be reached.");
  });
  const answer = await response.json().catch(() => undefined);
  if (response.ok && answer) {
    if (method !== "GET") lastWrite = { revision: answer.revision ?? 0, until: Date.now() + OWN_WRITE_MS };
    return answer;
  }
  if ([401, 403, 404].includes(response.status) && path !== "authorized") answers.dispatchEvent(new Event("refused"));
  const { code = "unavailable", message = `The server's answer, with status ${response.status}, cannot be read.` } =
    answer?.error ?? {};
  throw new ApiError(code, message);
}
