// Mailboxes that were created or renamed here are created or renamed there.
import type { MailboxName } from "../../mailbox/names.js";
import { plainLetters } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { hasCode } from "../../runtime/errors.js";
import type { ServerName } from "../../servers/index.js";
import { changesBefore, movesOf } from "../history/index.js";
import { keyOf } from "./memory.js";
import type { Round, ServerListing } from "./round.js";

/** Without this a rename would look like a deletion and a new, empty mailbox. */
export async function noteRenames({ job: { service, memory } }: Round): Promise<void> {
  memory.revision ??= service.replica.revision;
  if (memory.revision > service.replica.revision) throw memory.unusable("it is ahead of the site's database");
  while (memory.revision < service.replica.revision) {
    const { revision } = service.replica;
    const renames: Map<string, string>[] = [];
    for await (const change of changesBefore(service.store, revision + 1)) {
      if (change.revision <= memory.revision) break;
      const moves = await movesOf(service, change);
      if (moves.length > 0) renames.unshift(new Map(moves.map(([from, to]) => [from.name, to.name])));
    }
    for (const renamed of renames) {
      for (const tracked of memory.mailboxes) {
        const name = renamed.get(tracked.name);
        if (name !== undefined) Object.assign(tracked, { name, moving: !tracked.borrows || undefined });
      }
    }
    memory.revision = revision;
  }
}

export async function renameThere(round: Round): Promise<void> {
  const { target, job } = round;
  const moving = [...job.memory.mailboxes].filter((tracked) => tracked.moving && round.isDisplaced(tracked));
  for (const tracked of moving.sort((a, b) => a.path.length - b.path.length)) {
    const to = target.serverNameOf(round.nameOf(tracked));
    if (!to) continue;
    await round.attempt(tracked.name, async () => {
      // A parent takes its children along.
      if ((await target.idOf(tracked)) !== tracked.id) return;
      await round.prove();
      if (!job.dryRun) await target.rename(tracked, to);
      const mailbox = target.nameOf(tracked)?.name ?? tracked.path;
      round.report.actions.push({ on: "server", action: "rename", mailbox, to: tracked.name });
    });
  }
}

export async function createThere(round: Round, listing: ServerListing): Promise<void> {
  const { target, job } = round;
  const { memory, service, options } = job;
  const tracked = new Set([...memory.mailboxes].map(({ name }) => name));
  const taken = new Set([...memory.mailboxes].map(keyOf));
  const absent: { mailbox: Mailbox; place: ServerName }[] = [];
  for (const { name } of service.site.mailboxes.all()) {
    const mailbox = tracked.has(name) ? undefined : round.here(name);
    if (!mailbox || !options.create) continue;
    const place = target.serverNameOf(mailbox);
    if (!place || taken.has(keyOf(place))) {
      round.note({ kind: "unmapped", mailbox: name, message: "The server has no free name for it." });
    } else if (!listing.has(place.store)) {
      round.note({ kind: "unmapped", message: `The server has no user ${place.store}.` });
    } else {
      absent.push({ mailbox, place });
    }
  }

  const expected = new Map<string, string>();
  const created = new Map<string, string>();
  const stores = new Set<string>();
  for (const { mailbox, place } of absent.sort((a, b) => a.mailbox.path.length - b.mailbox.path.length)) {
    if (!job.dryRun && !(await round.attempt(mailbox.name, () => create(round, place)))) continue;
    round.report.actions.push({ on: "server", action: "create", mailbox: mailbox.name });
    if (job.dryRun) {
      await foretell(round, mailbox);
      continue;
    }
    created.set(keyOf(place), mailbox.name);
    stores.add(place.store);
    // Cyrus makes missing ancestors too. They are not the site's, so they get no rights.
    for (let name: MailboxName | undefined = mailbox; name; name = service.names.parentOf(name)) {
      const each = target.serverNameOf(name);
      if (each && !taken.has(keyOf(each)) && !tracked.has(name.name)) expected.set(keyOf(each), name.name);
    }
  }
  for (const store of stores) {
    for (const found of (await target.list(store)) ?? []) {
      const name = expected.get(keyOf(found));
      if (name !== undefined) {
        memory.mailboxes.add({ ...found, name });
        round.created.add(name);
      }
      created.delete(keyOf(found));
    }
  }
  for (const mailbox of created.values()) {
    round.note({ kind: "failed", mailbox, message: "The server does not list it, so its ACL cannot be written." });
  }
}

async function create(round: Round, place: ServerName): Promise<void> {
  await round.prove();
  try {
    await round.target.create(place);
  } catch (error) {
    if (!hasCode(error, "exists")) throw error;
  }
}

/** The entries that a dry run's new mailbox would get. */
async function foretell(round: Round, mailbox: Mailbox): Promise<void> {
  for (const [identifier, rights] of round.target.encode(await round.flatten(mailbox), mailbox)) {
    const after = plainLetters(rights);
    round.report.actions.push({ on: "server", action: "set", mailbox: mailbox.name, identifier, before: "", after });
  }
}
