import type { Entry } from "../../../mailbox/acl.js";
import { GROUP, isGroup, isNegative, isUser } from "../../../mailbox/identifiers.js";
import type { Mailbox } from "../../../mailbox/tree.js";
import { eventually } from "../../../runtime/eventually.js";
import { Pace } from "../../../runtime/pace.js";
import type { Actor } from "../../authority/actor.js";
import { managesGroups, targetOf } from "../../groups.js";
import type { Service } from "../../service.js";
import { policyProbes } from "../access.js";
import { Audience } from "../audience.js";
import { frozen, Sight } from "../sight.js";
import { barredUser, exposure, idleEntries } from "./entries.js";
import { type Fault, type Finding, type FindingKind, Findings } from "./findings.js";
import { IdentifierCheck } from "./identifiers.js";

export interface LintOptions {
  readonly ignore?: readonly FindingKind[] | undefined;
  /** The most places to give for each finding. */
  readonly places?: number | undefined;
  readonly progress?: ((done: number, total: number) => void) | undefined;
}

/** Looks for mistakes in the mailboxes and groups on which the caller holds AUDIT_READ. */
export async function lint(service: Service, actor: Actor, options: LintOptions = {}): Promise<Finding[]> {
  const { ignore = [], places = Number.POSITIVE_INFINITY, progress } = options;
  const { config, identifiers, site } = service;
  const sight = await Sight.of(service, actor);
  await sight.requireSomewhere("AUDIT_READ");
  const findings = new Findings(ignore);
  const check = new IdentifierCheck(service, sight);
  const audience = new Audience(service, sight);
  const probes = policyProbes(service);
  const pace = new Pace();

  /** Only the engine can tell whether a foreign user is let in all the same, as the site's admins are. */
  const barred = async (mailbox: Mailbox, entry: Entry): Promise<Fault | undefined> => {
    const { identifier } = entry;
    if (isNegative(identifier) || !(await sight.permits("RIGHTS_QUERY", mailbox))) return undefined;
    if (isUser(identifier)) return eventually(() => barredUser(service, mailbox, entry, probes));
    if (!isGroup(identifier) || !config.virtdomains || config.crossdomains || !(await sight.seesEveryone()))
      return undefined;
    const users = await audience.expand(identifier);
    if (users.some((user) => !isUser(user) || identifiers.domainOfUser(user) === mailbox.domain)) return undefined;
    let fault: Fault | undefined;
    for (const user of users) {
      fault = await eventually(() => barredUser(service, mailbox, { ...entry, identifier: user }, probes));
      if (fault?.kind !== "cross-domain") return undefined;
      if (pace.due(8)) await pace.rest();
    }
    return (
      fault && { ...fault, message: "Every member is in another domain than the mailbox, and crossdomains is off." }
    );
  };

  let done = 0;
  for (const live of site.mailboxes.all()) {
    const mailbox = frozen(live);
    if (pace.due(16)) {
      progress?.(done, site.mailboxes.size);
      await pace.rest();
    }
    done++;
    if (!(await sight.permits("AUDIT_READ", mailbox))) continue;
    const idle = idleEntries(service, mailbox);
    for (const entry of mailbox.acl.entries) {
      const { identifier } = entry;
      const named = await check.faultOf(identifier);
      findings.add(named, identifier, mailbox.name);
      if (named && named.kind !== "no-login") continue;
      const useless = idle.get(identifier) ?? (await barred(mailbox, entry));
      findings.add(useless ?? exposure(service, mailbox, entry), identifier, mailbox.name);
      if (pace.due(4)) await pace.rest();
    }
  }

  for (const member of managesGroups(service) ? [...site.memberships.members()] : []) {
    if (pace.due(4)) await pace.rest();
    if (!(await sight.permits("AUDIT_READ", targetOf(service, member)))) continue;
    const fault = await check.faultOf(member);
    for (const group of fault && fault.kind !== "empty-group" ? site.memberships.groupsOf(member) : []) {
      if (await sight.reads(GROUP + group)) findings.add(fault, member, GROUP + group);
    }
  }
  return findings.list(places);
}
