import type { MapSource } from "../config/tables/policy.js";
import { unavailable } from "../runtime/errors.js";
import { suggestNearest } from "../runtime/nearest.js";
import { decodeText, readTextFile } from "../runtime/text-file.js";
import { within } from "./deadline.js";
import type { MapText } from "./map.js";
import type { Plugin } from "./plugin.js";
import { refuse } from "./syntax.js";
import { readVaultSecret } from "./vault.js";

/** `inlineName` is what to call a map that has no name of its own. */
export async function fetchMap(source: MapSource, inlineName: string, timeout: number): Promise<MapText> {
  if (typeof source === "string") return { name: source, text: readTextFile(source) };
  if ("key_data" in source) return decoded(inlineName, source.key_data);
  const name = `vault:${source.vault_mount}/${source.vault_path}`;
  return decoded(name, await readVaultSecret(source, name, timeout));
}

export async function callLoader(loader: string, plugin: Plugin | undefined): Promise<MapText> {
  const loaders = new Map(Object.entries(plugin?.hooks.loaders ?? {}));
  const load = loaders.get(loader);
  if (!plugin || !load) {
    const mend = suggestNearest(loader, [...loaders.keys()]) || " A plugin supplies loaders.";
    refuse(`policy.maps: no loader is named ${JSON.stringify(loader)}.${mend}`);
  }
  const name = `loader:${loader}`;
  const result: unknown = await within(plugin.timeout, load).catch((error) => {
    throw unavailable(`The map of ${name}`, error);
  });
  if (typeof result !== "string" && !(result instanceof Uint8Array)) refuse(`${name}: a loader must return TOML text.`);
  return decoded(name, result);
}

function decoded(name: string, content: string | Uint8Array): MapText {
  return { name, text: decodeText(Buffer.from(content), name) };
}
