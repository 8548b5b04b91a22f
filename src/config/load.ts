import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { badConfig } from "../runtime/errors.js";
import { readTextFile } from "../runtime/text-file.js";
import { Fields } from "./fields.js";
import { readImapdConf } from "./imapd-conf.js";
import { withImapdOptions } from "./imapd-options.js";
import { withOrigins } from "./origins.js";
import { type Config, configSchema } from "./schema.js";
import { checkAgainst, parseToml, placeInToml } from "./toml.js";

/** The file that is named, or else `MAILRIGHTS_CONFIG`, or else ./mailrights.toml. */
export function configPath(named?: string): string {
  return resolve(named ?? (process.env.MAILRIGHTS_CONFIG || "mailrights.toml"));
}

export function loadConfig(named?: string): Config {
  const file = configPath(named);
  if (!existsSync(file)) {
    throw badConfig(`There is no ${file}. Run "mailrights init", or name a file with --config.`);
  }
  return parseConfig(readTextFile(file), file);
}

/** `file` is the place that paths are relative to, and that errors name. */
export function parseConfig(text: string, file: string): Config {
  const schema = configSchema(new Fields(dirname(file)));
  const own = parseToml(text, file);
  const placeOf = (path: readonly PropertyKey[]): string => placeInToml(text, file, path);
  if (typeof own.imapd_conf !== "string" || own.imapd_conf === "") {
    return withOrigins({ ...checkAgainst(schema, own, placeOf), file }, own, placeOf);
  }
  const imapdFile = resolve(dirname(file), own.imapd_conf);
  const settings = readImapdConf(imapdFile, placeOf(["imapd_conf"]));
  const { keys, places } = withImapdOptions(own, settings, Object.keys(schema.shape));
  const config = { ...checkAgainst(schema, keys, (path) => places.get(String(path[0])) ?? placeOf(path)), file };
  return withOrigins(config, own, placeOf, { file: imapdFile, settings, places });
}
