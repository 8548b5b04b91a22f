import type { MailboxName } from "../../../mailbox/names.js";
import type { Mailbox } from "../../../mailbox/tree.js";
import { keepsItsRules, read } from "../../access/index.js";
import type { Tracked } from "../memory.js";
import type { Learned } from "./learned.js";

interface Move {
  readonly tracked: Tracked;
  readonly from: Mailbox;
  readonly to: MailboxName;
}

/** Makes here the renames that a user could have made here. Any other mailbox keeps its name here, and so its rules. */
export async function learnRenames(learned: Learned): Promise<void> {
  const { round } = learned;
  const { memory, service, actor } = round.job;
  const owned = new Set([...memory.mailboxes].flatMap(({ name, borrows }) => (borrows ? [] : name)));
  let moves: Move[] = [];
  for (const tracked of memory.mailboxes) {
    if (round.absent.has(tracked)) continue;
    if (!tracked.borrows && !round.isDisplaced(tracked)) tracked.moving = undefined;
    else if (!tracked.moving) {
      const [from, to] = [learned.here(tracked.name), round.target.nameOf(tracked)];
      if (from && to && (await read(service, actor, (access) => keepsItsRules(access, from, to)))) {
        moves.push({ tracked, from, to });
      } else if (to && (!from || tracked.borrows) && learned.here(to.name) && !owned.has(to.name)) {
        // Someone has given it a mailbox here.
        Object.assign(tracked, { name: to.name, borrows: undefined, pushed: undefined });
        owned.add(to.name);
      }
    }
  }
  // A name is free if its mailbox moves on too, as in a swap. Each move that is dropped may block another.
  for (let count = -1; count !== moves.length; ) {
    count = moves.length;
    const vacated = new Set(moves.flatMap(({ tracked }) => (tracked.borrows ? [] : tracked.name)));
    moves = moves.filter(({ tracked, to }) =>
      learned.here(to.name) ? vacated.has(to.name) || (tracked.borrows && !owned.has(to.name)) : true,
    );
  }

  const renamed = new Map(
    moves.flatMap(({ tracked, to }) => (tracked.borrows ? [] : [[tracked.name, to.name] as const])),
  );
  for (const tracked of memory.mailboxes) tracked.name = renamed.get(tracked.name) ?? tracked.name;
  for (const { tracked, from } of moves) if (!tracked.borrows) learned.set(from, undefined);
  for (const { tracked, from, to } of moves) {
    if (!learned.here(to.name)) {
      learned.set(to, from.acl);
      if (tracked.borrows) learned.did("create", to.name);
      else learned.did("rename", from.name, to.name);
    }
    Object.assign(tracked, { name: to.name, borrows: undefined });
  }
}
