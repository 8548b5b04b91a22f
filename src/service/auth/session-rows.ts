// A session is a `token` row in the scope "session", so every node knows it.

import type { Proof } from "../../login/index.js";
import type { RowKey } from "../../store/index.js";
import { type Actor, internalsOf, type Service } from "../access/index.js";

export const SESSIONS = { kind: "token", scope: "session" } as const;

/** The hash covers the state of the account, so that a new password ends the session. */
export interface Key {
  readonly hash: string;
  readonly expires: number;
}

export interface Session {
  readonly proof: Proof;
  /** The login that began it. A session that version 0.1 stored has none. */
  readonly began?: Pick<Actor, "name" | "trusted" | "admitted"> & { readonly address: string | undefined };
  readonly ends: number;
  readonly key: Key;
  /** The key before, for requests under way. Its secret and the salt give the new secret, to whichever node is asked. */
  readonly previous?: Key & { readonly salt: string };
}

export function rowOf(id: string): RowKey {
  return { ...SESSIONS, key: id };
}

export function sessionOf(service: Service, id: string): Session | undefined {
  const row = internalsOf(service).site.read(rowOf(id));
  return row === null ? undefined : JSON.parse(row);
}
