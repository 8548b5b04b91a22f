import type { FindingKind, LintFinding } from "../../api/index.js";
import type { Entry } from "../../mailbox/acl.js";
import { groupIdentifier, isGroup, isUser } from "../../mailbox/groups.js";
import { type Identifier, isNegative, positiveOf } from "../../mailbox/identifier.js";
import { isInbox } from "../../mailbox/names.js";
import { type Mailbox, snapshotOf } from "../../mailbox/tree.js";
import { type Access, type Actor, crossesBoundary, read, type Service, WHOLE_SITE } from "../access/index.js";
import { namedOutsideStore, People, policyProbes } from "../directory/index.js";
import { strayRules } from "../policy/index.js";
import { managesGroups } from "../state/index.js";
import { barredUser, exposure, idleEntries } from "./entries.js";
import { type Fault, Findings } from "./findings.js";
import { IdentifierCheck } from "./identifiers.js";
import { faultOfName } from "./names.js";

interface LintOptions {
  readonly ignore?: readonly FindingKind[] | undefined;
  /** The most places to give for each finding. */
  readonly places?: number | undefined;
  readonly progress?: ((done: number, total: number) => void) | undefined;
}

/** Looks for mistakes in the mailboxes and groups on which the caller holds AUDIT_READ. */
export async function lint(service: Service, actor: Actor, options: LintOptions = {}): Promise<LintFinding[]> {
  const { ignore = [], places = Number.POSITIVE_INFINITY, progress } = options;
  return read(service, actor, async (access) => {
    const { mailboxes, memberships } = access.service.site;
    access.requireSomewhere("AUDIT_READ");
    const findings = new Findings(ignore);
    const people = new People(access);
    const check = new IdentifierCheck(access, people);
    const probes = policyProbes(access.policy);
    let done = 0;
    await access.each(mailboxes.all(), async (live) => {
      if (done++ % 256 === 0) progress?.(done, mailboxes.size);
      if (!live.acl || !access.can("AUDIT_READ", live)) return;
      const mailbox = snapshotOf(live);
      const idle = idleEntries(access.service, mailbox);
      await access.each(mailbox.acl.entries, async (entry) => {
        const named = await check.faultOf(entry.identifier);
        const useless =
          named && named.kind !== "no-login"
            ? undefined
            : (idle.get(entry.identifier) ??
              (await barred(access, people, mailbox, entry, probes)) ??
              exposure(access, mailbox, entry));
        const odd = isGroup(positiveOf(entry.identifier)) ? await check.oddMembers(entry.identifier) : [];
        for (const fault of [named, useless, ...odd]) findings.add(fault, entry.identifier, mailbox.name);
      });
      const { owner } = mailbox;
      if (owner && isInbox(mailbox) && !mailbox.acl.rightsOf(owner) && access.canReadGroup(owner)) {
        findings.add(await faultOfName(access, owner), owner, mailbox.name);
      }
    });
    // Files and rules are the whole site's business.
    await access.each(access.can("AUDIT_READ", WHOLE_SITE) ? namedOutsideStore(access) : [], async ([name, place]) => {
      const isAskable = (isGroup(name) || isUser(name)) && service.identifiers.spell(name) === name;
      const fault = isAskable && access.canReadGroup(name) ? await faultOfName(access, name) : undefined;
      findings.add(fault && { ...fault, mend: `${fault.mend} This file has to be edited by hand.` }, name, place);
    });
    for (const { resource, doubt } of access.can("AUDIT_READ", WHOLE_SITE) ? strayRules(access) : []) {
      findings.add(
        {
          kind: "unknown-path",
          message: `The policy has rules here, but ${doubt}`,
          mend: "Mend the resource's name in the map.",
        },
        resource,
        "policy",
      );
    }
    await access.each(managesGroups(service) ? [...memberships.members()] : [], async (member) => {
      const fault = access.can("AUDIT_READ", member) ? await check.faultOf(member) : undefined;
      const groups =
        fault && fault.kind !== "empty-group" ? Array.from(memberships.groupsOf(member), groupIdentifier) : [];
      for (const group of groups.filter((each) => access.canReadGroup(each))) findings.add(fault, member, group);
    });
    return findings.list(places);
  });
}

/** Only the engine can tell whether a user of another domain is let in all the same, as the site's admins are. */
async function barred(
  access: Access,
  people: People,
  mailbox: Mailbox,
  entry: Entry,
  probes: string[],
): Promise<Fault | undefined> {
  const { identifier } = entry;
  const { config, identifiers } = access.service;
  if (isNegative(identifier) || !access.can("RIGHTS_QUERY", mailbox)) return undefined;
  if (isUser(identifier)) return barredUser(access, mailbox, entry, probes);
  if (!isGroup(identifier) || !config.virtdomains || config.crossdomains || !access.seesEveryone()) return undefined;
  const { holders } = await people.expand(identifier);
  const isOutside = (user: Identifier): boolean =>
    isUser(user) && crossesBoundary(config, identifiers.domainOf(user), mailbox.domain);
  if (!holders.every(isOutside)) return undefined;
  const faults: (Fault | undefined)[] = [];
  await access.each(holders, (user) =>
    faults.push(barredUser(access, mailbox, { ...entry, identifier: user }, probes)),
  );
  const [fault] = faults.every((each) => each?.kind === "cross-domain") ? faults : [];
  return fault && { ...fault, message: "Every member is in another domain than the mailbox, and crossdomains is off." };
}
