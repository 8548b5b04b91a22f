import type { Config } from "../config/schema.js";
import type { Log } from "../runtime/log.js";
import { packagePath } from "../runtime/package.js";
import { readTextFile } from "../runtime/text-file.js";
import type { Policy, PolicyNames } from "./contract.js";
import { parseAclMap } from "./map.js";
import type { Plugin } from "./plugin.js";
import { refuse } from "./syntax.js";

export async function loadPolicy(
  config: Config,
  _site: { names: PolicyNames; plugin: Plugin | undefined; log: Log },
): Promise<Policy> {
  if (config.policy.maps.length > 0 || !config.policy.fall_back_to_default)
    refuse("Only the built-in map is supported.");
  const defined = parseAclMap({ name: "acls/default.toml", text: readTextFile(packagePath("acls/default.toml")) });
  return { aclOf: (resource) => defined.get(resource), defined, dynamic: false, predicates: new Map() };
}
