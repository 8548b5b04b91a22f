// How much someone who is no admin may store and change. What is over a quota stays, and can always be reduced.

import { LRUCache } from "lru-cache";
import { countEntries } from "../../mailbox/acl.js";
import { type MailboxName, topOf } from "../../mailbox/names.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Edit } from "../../store/index.js";
import type { Parts } from "./parts.js";
import type { Plan } from "./plan.js";

const HOUR_MS = 3_600_000;
/** Roughly what an edit takes in the history beside its text. */
const EDIT_TEXT = 100;
/** A quota of names holds for so many characters each, on average. Longer ones use it up sooner. */
const NAME_TEXT = 100;
/** A mailbox whose name and ACL are long takes as long to write as several. */
const CHANGED_TEXT = 1000;
const MOST_SPENDERS = 20_000;

interface Usage {
  mailboxes: number;
  names: number;
  text: number;
}

/** What each user has added to the history in the hour that began with their first change. */
const spending = new WeakMap<object, LRUCache<string, { text: number }>>();

/** Refuses a draft that passes a quota. The function that it gives counts the draft toward the actor's hour. */
export async function checkQuotas({ access, action, draft, service }: Plan): Promise<(() => void) | undefined> {
  if (access.actor.kind === "system" || action === "import") return undefined;
  const { quota } = service.config;
  const growth = new Map<string, Usage & { readonly top: MailboxName }>();
  const subscribed = { count: 0, names: 0 };
  const changed = { rows: 0, size: 0 };
  let written = 0;
  let adds = false;
  await access.each(draft.edits(), (edit) => {
    const { kind, scope, key, before, after } = edit;
    const rows = Number(after !== null) - Number(before !== null);
    if (kind === "subscription" && scope === access.user) {
      subscribed.count += rows;
      subscribed.names += rows * key.length;
    } else if (kind === "mailbox" && !access.can("MAILBOX_ADMIN", service.names.of(scope, key))) {
      const top = service.names.of(scope, topOf(key));
      const grown = growth.get(top.name) ?? { top, mailboxes: 0, names: 0, text: 0 };
      grown.mailboxes += rows;
      grown.names += rows * key.length;
      grown.text += (after?.length ?? 0) - (before?.length ?? 0);
      growth.set(top.name, grown);
      const entries = countEntries(after ?? "");
      // A mailbox that is moved, or made with its parent's ACL, brings no entry that was not there.
      if (before !== null && entries > quota.entries && entries > countEntries(before))
        throw overQuota(`An ACL has at most ${quota.entries} entries`, "entries");
    } else {
      return;
    }
    written += EDIT_TEXT + key.length + (before?.length ?? 0) + (after?.length ?? 0);
    if (after !== null) {
      changed.rows++;
      changed.size += 1 + Math.floor((key.length + after.length) / CHANGED_TEXT);
    }
    adds ||= !isReduction(edit);
  });
  if (!adds) return undefined;

  await access.each(growth.values(), (grown) => checkGrowth(service, grown.top, grown));
  if (subscribed.count > 0) checkSubscriptions(service, access.user ?? "", subscribed);
  if (changed.rows > 1 && changed.size > quota.change_size) throw tooLargeAChange(quota.change_size);
  const spent = spentBy(service, access.actor.name);
  if (spent.text + written > quota.history_per_hour)
    throw overQuota("This is more than a user may change in an hour", "history_per_hour");
  return () => {
    spent.text += written;
  };
}

function checkSubscriptions(
  { config: { quota }, site }: Parts,
  user: string,
  added: { count: number; names: number },
): void {
  const had = site.rows("subscription", user);
  let { names } = added;
  for (const name of had.keys()) names += name.length;
  if (had.size + added.count > quota.subscriptions)
    throw overQuota(`A user has at most ${quota.subscriptions} subscriptions`, "subscriptions");
  if (names > quota.subscriptions * NAME_TEXT)
    throw overQuota(
      `A user's subscriptions have at most ${quota.subscriptions * NAME_TEXT} characters`,
      "subscriptions",
    );
}

function isReduction({ before, after }: Edit): boolean {
  return after === null || (before !== null && after.length < before.length);
}

/** `top` is an INBOX, or a shared mailbox with no parent. A level that only holds its children counts as a mailbox. */
function checkGrowth({ config: { quota }, site }: Parts, top: MailboxName, grown: Usage): void {
  const used = site.mailboxes.usage(top.domain, top.path);
  const whose = top.owner === undefined ? "A shared folder" : "An owner";
  if (grown.mailboxes > 0 && used.levels + grown.mailboxes > quota.mailboxes)
    throw overQuota(`${whose} has at most ${quota.mailboxes} mailboxes`, "mailboxes");
  if (grown.names > 0 && used.names + grown.names > quota.mailboxes * NAME_TEXT)
    throw overQuota(
      `${whose} has at most ${quota.mailboxes * NAME_TEXT} characters in the names of mailboxes`,
      "mailboxes",
    );
  if (grown.text > 0 && used.text + grown.text > quota.acl_text)
    throw overQuota(`${whose} has at most ${quota.acl_text} characters of ACLs`, "acl_text");
}

function spentBy({ site }: Parts, name: string): { text: number } {
  const spenders =
    spending.get(site) ?? new LRUCache({ maxSize: MOST_SPENDERS, sizeCalculation: () => 1, ttl: HOUR_MS });
  spending.set(site, spenders);
  const known = spenders.get(name);
  if (known) return known;
  const spent = { text: 0 };
  spenders.set(name, spent);
  return spent;
}

export function tooLargeAChange(most: number): MailrightsError {
  return overQuota(
    `One change shares or moves at most ${most} mailboxes. Take a part of them at a time`,
    "change_size",
  );
}

function overQuota(what: string, key: string): MailrightsError {
  return new MailrightsError("limit", `${what}. An admin can raise quota.${key}.`);
}
