import { randomUUID } from "node:crypto";
import type { Mechanism } from "../../mechs/contract.js";
import { GROUP, isNegative, isUser } from "../mailbox/identifiers.js";
import { Projection } from "../mailbox/projection.js";
import type { PolicyNames } from "../policy/contract.js";
import { loadPolicy } from "../policy/load.js";
import { MailrightsError } from "../runtime/errors.js";
import { eventually } from "../runtime/eventually.js";
import { Serial } from "../runtime/serial.js";
import type { RowKey } from "../store/contract.js";
import { type Actor, WHOLE_SITE } from "./authority/actor.js";
import { Rulebook } from "./authority/rulebook.js";
import { change } from "./change.js";
import { findIdentifier, spellIdentifier } from "./resolve.js";
import type { Naming, Service } from "./service.js";
import type { Replica } from "./state/replica.js";

type PolicySources = Naming & Pick<Service, "mechanism" | "plugin" | "log">;

export async function loadRulebook(sources: PolicySources, projection?: Projection): Promise<Rulebook> {
  const { config, identifiers, notation, plugin, log } = sources;
  const policy = await loadPolicy(config, { names: policyNames(sources), plugin, log });
  return new Rulebook(policy, projection ?? new Projection(identifiers, notation, config), config);
}

const reloads = new Serial();

/** Reads the ACL maps again. If one is broken, the policy stays as it was. */
export async function reloadPolicy(service: Service, actor: Actor): Promise<void> {
  const { authority } = service;
  await eventually(() => authority.require(authority.standing(actor), "POLICY_RELOAD", WHOLE_SITE));
  await reloads.run(async () => {
    authority.rulebook = await loadRulebook(service, authority.rulebook.projection);
  });
  service.log.info({ actor: actor.name }, "policy reloaded");
}

const FLUSH: RowKey = { kind: "signal", scope: "", key: "flush groups" };

/** Makes the mechanism of every process on this store forget what it has cached, about one user or about all. */
export async function flushGroups(service: Service, actor: Actor, written?: string): Promise<void> {
  const { authority, identifiers } = service;
  const user = await eventually(() => {
    const standing = authority.standing(actor);
    const user = written === undefined ? undefined : spellIdentifier(service, written, standing.domain);
    if (user !== undefined && (isNegative(user) || !isUser(user))) {
      throw new MailrightsError("invalid", `${user} is not a user. Name one, or nobody to flush everything.`);
    }
    authority.require(standing, "POLICY_RELOAD", user ? { domain: identifiers.domainOf(user) } : WHOLE_SITE);
    return user;
  });
  await change(service, actor, { action: "group flush" }, ({ draft }) => {
    draft.write(FLUSH, JSON.stringify({ user, id: randomUUID() }));
  });
}

/** Obeys `flushGroups`. A process that had to load the site afresh may have missed one, so it forgets everything. */
export function followFlushes(replica: Replica, mechanism: Mechanism): void {
  replica.follow((edits) => {
    if (!edits) mechanism.flush?.();
    for (const { kind, key, after } of edits ?? []) {
      if (kind === FLUSH.kind && key === FLUSH.key && after) mechanism.flush?.(JSON.parse(after).user);
    }
  });
}

export function policyNames(sources: Naming & Pick<Service, "mechanism">): PolicyNames {
  const { config, identifiers, names } = sources;
  const canonical = async (written: string): Promise<string> =>
    (await findIdentifier(sources, written)) ?? spellIdentifier(sources, written);
  return {
    defaultDomain: config.defaultdomain,
    virtualDomains: config.virtdomains,
    async user(name: string): Promise<string> {
      const user = identifiers.user(name) === undefined || isNegative(name) ? undefined : await canonical(name);
      if (user !== undefined && !user.startsWith(GROUP)) return user;
      throw new MailrightsError("invalid", `${JSON.stringify(name)} is not a name that a user can have.`);
    },
    group: async (name) => (await canonical(GROUP + name)).slice(GROUP.length),
    path: (path) => (path === "user" ? path : names.parse(names.join("", path)).path),
  };
}
