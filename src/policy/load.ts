import type { Config } from "../config/schema.js";
import type { AccessControlList } from "../engine/rule.js";
import { RightsNotation } from "../mailbox/rights.js";
import { hasCode, MailrightsError } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";
import { packagePath } from "../runtime/package.js";
import { readTextFile } from "../runtime/text-file.js";
import type { Policy, PolicyNames } from "./contract.js";
import { type AclMap, parseAclMap } from "./map.js";
import type { Plugin } from "./plugin.js";
import { describeDoubt, review } from "./review.js";
import { type Definition, readSiteMap } from "./site-map.js";
import { callLoader, fetchMap } from "./sources.js";
import type { Vocabulary } from "./spelling.js";

const BUILT_IN = "acls/default.toml";
const MOST_LOGGED = 20;

/** A fault in one of the site's maps, as opposed to one in the rest of its config. Each line is a fault. */
export class BrokenMap extends MailrightsError {}

interface Site {
  readonly names: PolicyNames;
  readonly plugin: Plugin | undefined;
  readonly log: Log;
}

/** A resource's ACL comes from the first of the site's maps that defines it, else the plugin, else the built-in map. */
export async function loadPolicy(config: Config, site: Site): Promise<Policy> {
  const { names, plugin, log } = site;
  const predicates = new Map(Object.entries(plugin?.hooks.predicates ?? {}));
  const vocabulary = { names, predicates, notation: new RightsNotation(config.deleteright) };
  const definitions = await readSiteMaps(config, site, vocabulary).catch((cause) => {
    throw hasCode(cause, "config") ? new BrokenMap("config", cause.message, { cause }) : cause;
  });
  const builtIn: AclMap = config.policy.fall_back_to_default
    ? parseAclMap({ name: BUILT_IN, text: readTextFile(packagePath(BUILT_IN)) })
    : new Map();
  const own = new Map<string, AccessControlList>();
  for (const { resource, acl } of definitions) if (!own.has(resource)) own.set(resource, acl);
  const defined = new Map([...builtIn, ...own]);

  const doubts = definitions.flatMap((definition) => definition.doubts.map((doubt) => ({ definition, doubt })));
  for (const { definition, doubt } of doubts.slice(0, MOST_LOGGED)) log.warn({}, describeDoubt(definition, doubt));

  const policy = { defined, predicates, warnings: () => review(definitions, builtIn) };
  if (!plugin?.hooks.getAclDefinition) return { ...policy, dynamic: false, aclOf: (resource) => defined.get(resource) };
  const { PluginAcls } = await import("./plugin-acls.js");
  const supplied = new PluginAcls(plugin, config.policy.acl_cache_time, vocabulary, log);
  return {
    ...policy,
    dynamic: true,
    aclOf: (resource) => own.get(resource) ?? supplied.get(resource) ?? builtIn.get(resource),
  };
}

async function readSiteMaps(
  { policy }: Config,
  { names, plugin }: Site,
  vocabulary: Vocabulary,
): Promise<Definition[]> {
  const once = {
    ...vocabulary,
    names: { user: remembered((n) => names.user(n)), group: remembered((n) => names.group(n)) },
  };
  const maps: Definition[][] = [];
  for (const [index, source] of policy.maps.entries()) {
    const map =
      typeof source === "object" && "loader" in source
        ? await callLoader(source.loader, plugin)
        : await fetchMap(source, `policy.maps[${index + 1}]`, policy.timeout);
    maps.push(await readSiteMap(map, names, once));
  }
  return maps.flat();
}

/** Spelling a name may take a look-up in a directory, and maps repeat their names. */
function remembered(spell: (name: string) => Promise<string>): (name: string) => Promise<string> {
  const spelt = new Map<string, Promise<string>>();
  return (name) => {
    const result = spelt.get(name) ?? spell(name);
    spelt.set(name, result);
    return result;
  };
}
