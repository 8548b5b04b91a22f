import { GROUP, groupName, isGroup } from "../../mailbox/groups.js";
import type { Identifier } from "../../mailbox/identifier.js";
import type { Naming } from "../../mailbox/naming.js";
import { loadPolicy, type Policy, type PolicyNames } from "../../policy/index.js";
import { invalid } from "../../runtime/errors.js";
import { Serial } from "../../runtime/serial.js";
import { type Actor, internalsOf, type Parts, read, type Service, WHOLE_SITE } from "../access/index.js";
import { findIdentifier, readingsOf, spellIdentifier } from "../directory/index.js";

type Sources = Naming & Pick<Parts, "mechanism" | "plugin" | "log">;

export function loadSitePolicy(sources: Sources): Promise<Policy> {
  return loadPolicy(sources.config, { names: policyNames(sources), plugin: sources.plugin, log: sources.log });
}

const reloads = new Serial();

/** Reads the ACL maps again. If one is broken, the policy stays as it was. */
export async function reloadPolicy(service: Service, actor: Actor): Promise<void> {
  const internals = internalsOf(service);
  await read(service, actor, (access) => access.require("POLICY_RELOAD", WHOLE_SITE));
  await reloads.run(async () => internals.authority.usePolicy(await loadSitePolicy(internals)));
  service.log.info({ actor: actor.name }, "policy reloaded");
}

export function policyNames(sources: Sources): PolicyNames {
  const { config, identifiers, names } = sources;
  const canonical = async (written: string): Promise<Identifier> =>
    (await findIdentifier(sources, readingsOf(sources, written))) ?? spellIdentifier(sources, written);
  return {
    defaultDomain: config.defaultdomain,
    virtualDomains: config.virtdomains,
    async user(name: string): Promise<string> {
      const user = identifiers.user(name) && (await canonical(name));
      if (user && !isGroup(user)) return user;
      throw invalid(`${JSON.stringify(name)} is not a name that a user can have.`);
    },
    group: async (name) => groupName(await canonical(GROUP + name)),
    path: (path) => (path === "user" ? path : names.parse(names.join("", path)).path),
  };
}
