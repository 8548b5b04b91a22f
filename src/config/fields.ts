import { resolve } from "node:path";
import * as z from "zod";
import { type Network, parseNetwork } from "../engine/address.js";
import { messageOf } from "../runtime/errors.js";
import { readTextFile } from "../runtime/text-file.js";

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** A string that `parse` turns into a value. Whatever it throws is reported against the key. */
export function parsed<T>(parse: (text: string) => T, expected = "expected text in quotes"): z.ZodType<T, string> {
  return z.string({ error: expected }).transform((text, context) => attempt(() => parse(text), context));
}

function attempt<T>(read: () => T, context: z.core.$RefinementCtx): T {
  try {
    return read();
  } catch (error) {
    context.addIssue({ code: "custom", message: messageOf(error) });
    return z.NEVER;
  }
}

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const DURATION = 'write a duration with its unit, such as "30s", "5m", "3h" or "7d"';

/** Milliseconds, from `30s` or `1h30m`. */
export function parseDuration(text: string): number {
  const spelt = text.trim().toLowerCase();
  if (!/^(\d+(ms|[smhd]))+$/.test(spelt)) throw new Error(DURATION);
  const parts = [...spelt.matchAll(/(\d+)(ms|[smhd])/g)];
  return parts.reduce((sum, [, count, unit = ""]) => sum + Number(count) * (UNITS[unit] ?? 0), 0);
}

export function parseEndpoint(text: string): Endpoint {
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([^:\s]+)):(\d{1,5})$/.exec(text) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined || Number(port) > 65535) {
    throw new Error('write an address and a port, such as "127.0.0.1:1143" or "[::1]:1143"');
  }
  return { host, port: Number(port) };
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** In milliseconds. Give it a default with `.prefault("5m")`. */
export const duration = parsed(parseDuration, DURATION);

// Node fires a longer timer at once.
const LONGEST_TIMER = 24 * 86_400_000;

/** A duration that a timer waits for. */
export const timeout = duration.refine((ms) => ms > 0 && ms <= LONGEST_TIMER, 'write a time from "1ms" to "24d"');

export const endpoint = parsed(parseEndpoint);

export const networks: z.ZodType<Network[], string[]> = z.array(parsed(parseNetwork));

/** The kinds of value that depend on where the config file is. */
export class Fields {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Relative to the config file. */
  path(): z.ZodType<string, string> {
    return z
      .string()
      .min(1, "the path is empty")
      .transform((path) => resolve(this.#folder, path));
  }

  /** `"text"`, `{ file = "path" }` or `{ env = "NAME" }`. */
  secret(): z.ZodType<string, unknown> {
    const forms = [z.string(), z.strictObject({ file: this.path() }), z.strictObject({ env: z.string() })] as const;
    return z
      .union(forms, { error: 'write "text", { file = "path" } or { env = "NAME" }' })
      .transform((source, context) => attempt(() => readSecret(source), context));
  }
}

function readSecret(source: string | { file: string } | { env: string }): string {
  if (typeof source === "string") return source;
  const secret = "file" in source ? readTextFile(source.file).replace(/\n+$/, "") : process.env[source.env];
  if (secret) return secret;
  throw new Error("file" in source ? `${source.file} is empty` : `the variable ${source.env} is not set`);
}
