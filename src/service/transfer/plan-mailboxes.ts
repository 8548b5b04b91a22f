import { Acl, type Entry, MAX_ENTRIES } from "../../mailbox/acl.js";
import { isNegative, positiveOf } from "../../mailbox/identifiers.js";
import type { MailboxName } from "../../mailbox/names.js";
import { ADMIN, DELETE_MAILBOX, type Rights } from "../../mailbox/rights.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import { denied } from "../authority/authority.js";
import { cannot } from "../change.js";
import { ANYONE_DELETES } from "../mailboxes.js";
import { checkLookalikes, warnOfNewMailboxes } from "./lookalikes.js";
import type { ImportPlan } from "./plan.js";

/** Entries are taken as they stand: unlike CREATE and SETACL, an import copies no parent's ACL and adds no right. */
export async function planMailboxes(plan: ImportPlan): Promise<void> {
  const { service, standing, draft, contents, prune, tallies } = plan;
  const { authority, names, site } = service;
  const checked = standing.actor.kind !== "system";
  const pace = new Pace();
  if (contents.kind === "grants-csv") {
    await checkLookalikes(plan);
    await warnOfNewMailboxes(plan);
  }
  let done = 0;
  let last = Acl.EMPTY;
  for (const [name, { domain, path, entries }] of contents.mailboxes) {
    const mailbox = { name, domain, path, owner: undefined };
    const before = site.mailboxes.get(name)?.acl;
    const merged = mergedAcl(plan, name, before ?? Acl.EMPTY, entries);
    // Neighbours mostly have one ACL, and then share its text.
    last = merged.text === last.text ? last : merged;
    if (checked) await eventually(() => requireAllowed(plan, names.of(domain, path), before ?? Acl.EMPTY, last));
    tallies.mailboxes[!before ? "added" : before.text === last.text ? "unchanged" : "changed"]++;
    if (before?.text !== last.text) draft.setAcl(mailbox, last);
    done++;
    if (!pace.due(4)) continue;
    plan.progress?.("Checking", done, contents.mailboxes.size);
    await pace.rest();
  }

  const covers = contents.scope.mailbox;
  for (const mailbox of covers ? site.mailboxes.all() : []) {
    if (pace.due()) await pace.rest();
    if (contents.mailboxes.has(mailbox.name) || contents.spared.has(mailbox.name) || !covers?.(mailbox)) continue;
    if (checked && !(await eventually(() => authority.permits(standing, "MAILBOX_ADMIN", mailbox)))) continue;
    tallies.mailboxes[prune ? "removed" : "kept"]++;
    tallies.entries[prune ? "removed" : "kept"] += mailbox.acl.entries.length;
    if (!prune) continue;
    if (checked) await eventually(() => requireByPolicy(plan, mailbox, ADMIN | DELETE_MAILBOX));
    draft.setAcl(mailbox, undefined);
  }
}

/** Entries that stay keep their order, so that an import of what is there changes nothing. */
function mergedAcl(
  { contents, renamed, prune, tallies }: ImportPlan,
  name: string,
  before: Acl,
  entries: readonly Entry[],
): Acl {
  const incoming = new Map<string, Rights>();
  for (const { identifier: spelt, rights } of entries) {
    const known = renamed.size > 0 ? renamed.get(positiveOf(spelt)) : undefined;
    const identifier = known === undefined ? spelt : (isNegative(spelt) ? "-" : "") + known;
    incoming.set(identifier, rights | (incoming.get(identifier) ?? 0));
  }
  const merged: Entry[] = [];
  for (const { identifier, rights: had } of before.entries) {
    const given = incoming.get(identifier);
    const rights = given ?? (prune ? 0 : had);
    incoming.delete(identifier);
    tallies.entries[
      rights === 0 ? "removed" : given === undefined ? "kept" : rights === had ? "unchanged" : "changed"
    ]++;
    if (rights !== 0) merged.push({ identifier, rights });
  }
  for (const [identifier, rights] of incoming) {
    if (rights === 0) continue;
    tallies.entries.added++;
    merged.push({ identifier, rights });
  }
  if (merged.length > MAX_ENTRIES)
    throw contents.fault(undefined, `${name} would have more than ${MAX_ENTRIES} entries.`);
  return Acl.of(merged);
}

/** Even a mailbox that would not change is checked, or an import would tell what its ACL is. */
function requireAllowed(plan: ImportPlan, mailbox: MailboxName, before: Acl, after: Acl): void {
  const { service, standing } = plan;
  const { authority, config, identifiers } = service;
  if (!authority.permits(standing, "MAILBOX_ADMIN", mailbox)) {
    try {
      authority.require(standing, "MAILBOX_ADMIN", mailbox);
    } catch {
      throw denied(`importing ${mailbox.name} takes the MAILBOX_ADMIN permission`);
    }
  }
  requireByPolicy(plan, mailbox, ADMIN);
  if (standing.domain === "" || config.crossdomains) return;
  for (const { identifier, rights } of after.entries) {
    if (isNegative(identifier) || (identifiers.domainOf(identifier) ?? mailbox.domain) === mailbox.domain) continue;
    if (rights & ~before.rightsOf(identifier)) {
      throw cannot(`${identifier} is in another domain than ${mailbox.name}, and crossdomains is off.`);
    }
  }
}

function requireByPolicy({ service, standing }: ImportPlan, { domain, path }: MailboxName, needed: Rights): void {
  const mailbox = { ...service.names.of(domain, path), acl: ANYONE_DELETES };
  if (service.authority.rights(standing, mailbox, needed) === needed) return;
  if (!service.authority.holds(standing, mailbox, needed)) throw denied(`the policy protects ${mailbox.name}`);
}
