import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import type { Config } from "../../src/config/schema.js";
import { badConfig, messageOf } from "../../src/runtime/errors.js";
import type { Log } from "../../src/runtime/log.js";
import type { Mechanism } from "../contract.js";
import type { PtsModule } from "./contract.js";
import { pts } from "./mechanism.js";

export async function openPts(config: Config, log: Log): Promise<Mechanism> {
  if (config.pts_module !== "ldap") return pts(await openModule(config, log), config, log);
  const module = await (await import("./ldap/index.js")).ldapModule(config, log);
  return pts(module, config, log, module.catalogue);
}

async function openModule(config: Config, log: Log): Promise<PtsModule> {
  switch (config.pts_module) {
    case "afskrb":
      return (await import("./afskrb/module.js")).afskrbModule(config);
    case "http":
      return (await import("./http.js")).httpModule(config);
    default:
      return openSiteModule(config, log);
  }
}

async function openSiteModule(config: Config, log: Log): Promise<PtsModule> {
  const path = config.pts_module;
  try {
    if (!existsSync(path)) throw new Error("there is no such file.");
    const { default: factory } = await import(pathToFileURL(path).href);
    if (typeof factory !== "function") throw new Error("its default export must be a function that makes the module.");
    const module = await factory({ options: config.pts.options, folder: dirname(config.file), log });
    if (typeof module?.user === "function" && typeof module.group === "function") return module;
    throw new Error("its default export must return an object with the methods user and group.");
  } catch (cause) {
    const message = `${config.file}: pts_module: cannot use ${path}: ${messageOf(cause)}`;
    throw badConfig(message, { cause });
  }
}
