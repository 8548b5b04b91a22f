import type { z } from "zod";

export interface Endpoint {
  readonly summary: string;
  /** What the use case requires, in words. Null only for a route that acls/default.toml opens to anyone. */
  readonly guard: string | null;
  readonly query?: z.ZodType;
  /** The body is JSON, of at most 1 MiB. */
  readonly body?: z.ZodType;
  /** The body is bytes of any type, at most this many. */
  readonly uploadLimit?: number;
  /** The answer's JSON. It types the code on both sides, and is not checked at run time. */
  readonly answer?: z.ZodType;
  /** The media type of an answer that is a string, Buffer or stream, unless the route sets another. */
  readonly produces?: string;
  /**
   * A good request, for the OpenAPI document and for the tests that walk the table. Their sites have the mailboxes
   * `Finance` and `Finance/2026`, the users `alice` and `bob`, and `group:staff`.
   */
  readonly example?: { readonly query?: Record<string, string>; readonly body?: unknown; readonly rest?: string };
  /** A success is logged at debug level only, because machines ask all the time. */
  readonly frequent?: boolean;
}

export type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";

/** By method and path. GET also answers HEAD. A last level of `*` stands for the rest of the path. */
export type Endpoints = Record<`${Method} /${string}`, Endpoint>;
