// Loads a policy in this process, for a site that spells names in lower case.
import { join } from "node:path";
import { stringify } from "smol-toml";
import { onTestFinished } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { queryResourceAccess } from "../../src/engine.js";
import { loadPolicy } from "../../src/policy/load.js";
import { loadPlugin } from "../../src/policy/plugin.js";
import { MailrightsError } from "../../src/runtime/errors.js";
import { silentLog } from "../../src/runtime/log.js";
import { makeFolder, removeFolder } from "../support/processes.js";

async function spell(name) {
  if (name.includes("!")) throw new MailrightsError("invalid", `nobody can be called ${name}`);
  return name.toLowerCase();
}

export function configWith(options, files = {}) {
  const dir = makeFolder(files);
  onTestFinished(() => removeFolder(dir));
  return parseConfig(stringify(options), join(dir, "mailrights.toml"));
}

/** `hooks` stands in for a plugin's module. */
export async function load(policy, { files, options, hooks, names, log = silentLog } = {}) {
  const config = configWith({ ...options, policy }, files);
  const plugin = hooks ? { hooks, timeout: config.policy.timeout } : await loadPlugin(config);
  const site = {
    user: spell,
    group: spell,
    path: (path) => path.replace(/^user\/[^/]+/, (start) => start.toLowerCase()),
    defaultDomain: config.defaultdomain,
    virtualDomains: config.virtdomains,
  };
  return loadPolicy(config, { names: { ...site, ...names }, plugin, log });
}

export const loadMap = (text, more) => load({ maps: ["site.toml"] }, { files: { "site.toml": text }, ...more });

/** One rule of a map, in four lines. */
export const rule = (resource, privileges, who = "identity.Any = {}", allow = false) =>
  `[[acl.${JSON.stringify(resource)}]]\nallow = ${allow}\nprivileges = ${JSON.stringify([privileges].flat())}\n${who}\n`;

export const actor = (user, more) => ({
  identities: user ? [{ identity: user, context: "test" }] : [],
  groups: [],
  ...more,
});

export const outcome = (policy, resource, who, privilege) =>
  queryResourceAccess(resource, who, privilege, { acls: { get: policy.aclOf } }).outcome;
