import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import * as z from "zod";
import type { Config } from "../config/schema.js";
import { checkAgainst } from "../config/toml.js";
import type { PasswordSource, Proof } from "../login/index.js";
import { isReservedGroup } from "../mailbox/permissions.js";
import { badConfig, MailrightsError, messageOf } from "../runtime/errors.js";
import { within } from "./deadline.js";
import type { PluginDefinition } from "./plugin-contract.js";
import { refuse, tableOf } from "./syntax.js";

/** The site's plugin, loaded. A module is loaded once, so new code needs a restart. */
export interface Plugin {
  readonly hooks: PluginDefinition;
  /** How long a call may take, in milliseconds. */
  readonly timeout: number;
}

export async function loadPlugin(config: Config): Promise<Plugin | undefined> {
  const { plugin: file, timeout } = config.policy;
  if (file === undefined) return undefined;
  try {
    if (!existsSync(file)) refuse("there is no such file.");
    return { hooks: hooksOf(await import(pathToFileURL(file).href)), timeout };
  } catch (cause) {
    throw badConfig(`Cannot load the plugin ${file}: ${messageOf(cause)}`, { cause });
  }
}

const CALLS = ["getAclDefinition", "validateCredentials"];
const TABLES = ["predicates", "loaders"];

/** A misspelt hook is an error: ignored, it could lift a Deny. */
function hooksOf(module: { default?: unknown }): PluginDefinition {
  const hooks = tableOf(module.default, "its default export", [...CALLS, ...TABLES]);
  if (Object.keys(hooks).length === 0) refuse(`its default export has none of ${[...CALLS, ...TABLES].join(", ")}.`);
  for (const [key, value] of Object.entries(hooks)) {
    if (value === undefined) continue;
    for (const [name, call] of TABLES.includes(key) ? Object.entries(tableOf(value, key)) : [[key, value]]) {
      if (typeof call !== "function") refuse(`${name} must be a function.`);
    }
  }
  return hooks;
}

const name = z.string().min(1);

const authInfo = z.strictObject({
  peer_address: z.string().optional(),
  identities: z.array(z.object({ identity: name })).min(1, "an AuthInfo needs an identity"),
  groups: z
    .array(name.refine((group) => !isReservedGroup(group.replace(/^group:/i, "")), "this group is reserved"))
    .optional(),
  attributes: z.record(z.string(), z.array(z.string())).optional(),
});

function proofOf(result: unknown, user: string): Proof | "wrong" | "unknown" {
  if (result === undefined || result === null) return "unknown";
  if (result === false) return "wrong";
  if (result === true) return { user, source: "plugin" };
  if (typeof result !== "object") refuse("it must return true, false, undefined or an AuthInfo");
  const { identities, groups, attributes } = checkAgainst(authInfo, result, () => "its AuthInfo");
  const [first = user, ...aliases] = identities.map(({ identity }) => identity);
  return { user: first, source: "plugin", aliases, groups, attributes };
}

export function passwordSourceOf(plugin: Plugin | undefined): PasswordSource | undefined {
  if (!plugin?.hooks.validateCredentials) return undefined;
  return {
    async verify(user, password, peer) {
      try {
        return proofOf(
          await within(plugin.timeout, () => plugin.hooks.validateCredentials?.(user, password, peer)),
          user,
        );
      } catch (error) {
        // The plugin's own message may quote the password, so neither it nor the cause is passed on whole.
        const reason = password === "" ? messageOf(error) : messageOf(error).replaceAll(password, "…");
        throw new MailrightsError("unavailable", `The plugin's password check is unavailable: ${reason}`);
      }
    },
  };
}
