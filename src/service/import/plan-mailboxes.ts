import { Acl, type Entry, isSameGrant, joined, MAX_ENTRIES } from "../../mailbox/acl.js";
import { reworded } from "../../mailbox/ends.js";
import { type Identifier, positiveOf, signedLike } from "../../mailbox/identifier.js";
import type { ImportJob } from "./job.js";
import { checkLookalikes, warnOfNewMailboxes } from "./lookalikes.js";

/** Entries are taken as they stand: unlike CREATE and SETACL, an import copies no parent's ACL and adds no right. */
export async function planMailboxes(job: ImportJob): Promise<void> {
  const { plan, contents, prune, tallies } = job;
  const { access } = plan;
  const { names, site } = plan.service;
  if (contents.kind === "grants-csv") {
    await checkLookalikes(job);
    await warnOfNewMailboxes(job);
  }
  let done = 0;
  let last = Acl.EMPTY;
  await access.each(contents.mailboxes, ([name, { domain, path, entries: written }]) => {
    const before = site.mailboxes.get(name)?.acl;
    const entries = underKnownNames(job, written);
    const merged = mergedAcl(job, name, before ?? Acl.EMPTY, entries);
    // Neighbours mostly have one ACL, and then share its text.
    last = merged.text === last.text ? last : merged;
    plan.administer(names.of(domain, path), last, entries);
    for (const { identifier, rights } of contents.isByHand ? entries : []) if (rights) job.named.add(identifier);
    tallies.mailboxes[!before ? "added" : before.text === last.text ? "unchanged" : "changed"]++;
    if (++done % 256 === 0) job.progress?.("Checking", done, contents.mailboxes.size);
  });

  const covers = contents.scope.mailbox;
  await access.each(covers ? site.mailboxes.all() : [], (mailbox) => {
    if (contents.mailboxes.has(mailbox.name) || contents.spared.has(mailbox.name) || !covers?.(mailbox)) return;
    if (!access.can("MAILBOX_ADMIN", mailbox)) return;
    if (prune) plan.administer(mailbox, undefined);
    if (prune) job.removals.push(`${mailbox.name}: the mailbox`);
    tallies.mailboxes[prune ? "removed" : "kept"]++;
    tallies.entries[prune ? "removed" : "kept"] += mailbox.acl.entries.length;
  });
}

function underKnownNames({ renamed }: ImportJob, entries: readonly Entry[]): readonly Entry[] {
  if (renamed.size === 0) return entries;
  return entries.map((entry) => {
    const known = renamed.get(positiveOf(entry.identifier));
    return known ? { ...entry, identifier: signedLike(entry.identifier, known) } : entry;
  });
}

/** Entries that stay keep their order, so that an import of what is there changes nothing. */
function mergedAcl(
  { contents, prune, tallies, removals }: ImportJob,
  name: string,
  before: Acl,
  entries: readonly Entry[],
): Acl {
  const incoming = new Map<Identifier, Entry>();
  for (const entry of entries) {
    const { identifier, ends } = entry;
    const hasEnded = ends?.every(({ until }) => until <= Date.now());
    incoming.set(identifier, joined(incoming.get(identifier), hasEnded ? { identifier, rights: 0 } : entry));
  }
  const merged: Entry[] = [];
  for (const had of before.entries) {
    const { identifier } = had;
    const given = incoming.get(identifier);
    incoming.delete(identifier);
    const entry = !given ? had : contents.statesEnds ? given : { identifier, ...reworded(had, given.rights) };
    const goes = given ? given.rights === 0 : prune;
    tallies.entries[goes ? "removed" : !given ? "kept" : isSameGrant(had, entry) ? "unchanged" : "changed"]++;
    if (goes) removals.push(`${name}: the entry for ${identifier}`);
    else merged.push(entry);
  }
  for (const entry of incoming.values()) {
    if (entry.rights === 0) continue;
    tallies.entries.added++;
    merged.push(entry);
  }
  if (merged.length > MAX_ENTRIES)
    throw contents.fault(undefined, `${name} would have more than ${MAX_ENTRIES} entries.`);
  return Acl.of(merged);
}
