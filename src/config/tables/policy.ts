import * as z from "zod";
import { duration, type Fields, timeout } from "../fields.js";

/** A secret in Vault's KV engine, version 2, under the names of KumoMTA's key sources. */
export interface VaultSource {
  readonly vault_mount: string;
  readonly vault_path: string;
  /** The secret's field that holds the map: `key` unless it is named. */
  readonly vault_key?: string | undefined;
  /** `VAULT_ADDR` unless it is given. */
  readonly vault_address?: string | undefined;
  /** `VAULT_TOKEN` unless it is given. */
  readonly vault_token?: string | undefined;
}

/** Where an ACL map is: in a file, inline, or in Vault. */
export type MapSource = string | { readonly key_data: string } | VaultSource;

export type SiteMapSource = MapSource | { readonly loader: string };

const FORMS = 'write "file", { key_data = "…" }, { loader = "name" } or { vault_mount = "…", vault_path = "…" }';

// One table for every form, since a union could not say which key is misspelt.
function mapSource(fields: Fields): z.ZodType<SiteMapSource> {
  const table = z
    .strictObject(
      {
        file: fields.path().optional(),
        key_data: z.string().optional(),
        loader: z.string().optional(),
        vault_mount: z.string().optional(),
        vault_path: z.string().optional(),
        vault_key: z.string().optional(),
        vault_address: z.string().optional(),
        vault_token: fields.secret().optional(),
      },
      { error: FORMS },
    )
    .refine((source) => {
      const keys = Object.keys(source);
      if (!keys.some((key) => key.startsWith("vault_"))) return keys.length === 1;
      return keys.every((key) => key.startsWith("vault_")) && source.vault_mount && source.vault_path;
    }, FORMS)
    .transform((source) => source.file ?? (source as SiteMapSource));
  return z.preprocess((source) => (typeof source === "string" ? { file: source } : source), table);
}

export function policyOptions(fields: Fields) {
  return {
    policy: z
      .strictObject({
        maps: z.array(mapSource(fields)).default([]),
        fall_back_to_default: z.boolean().default(true),
        plugin: fields.path().optional(),
        acl_cache_time: duration.prefault("1m"),
        /** For a call to the plugin, or to Vault. */
        timeout: timeout.prefault("5s"),
      })
      .prefault({}),
  };
}
