// How much someone who is no admin may store and change. What is over a quota stays, and can always be reduced.

import { LRUCache } from "lru-cache";
import type { MailboxName } from "../../mailbox/names.js";
import { MailrightsError } from "../../runtime/errors.js";
import type { Edit } from "../../store/index.js";
import type { Parts } from "./parts.js";
import type { Plan } from "./plan.js";

const HOUR_MS = 3_600_000;
/** Roughly what an edit takes in the history beside its text. */
const EDIT_TEXT = 100;
const MOST_SPENDERS = 20_000;

interface Usage {
  mailboxes: number;
  text: number;
}

/** What each user has added to the history in the hour that began with their first change. */
const spending = new WeakMap<object, LRUCache<string, { text: number }>>();

/** Refuses a draft that passes a quota. The function that it gives counts the draft toward the actor's hour. */
export async function checkQuotas({ access, action, draft, service }: Plan): Promise<(() => void) | undefined> {
  if (access.actor.kind === "system" || action === "import") return undefined;
  const growth = new Map<string, Usage & { readonly top: MailboxName }>();
  let subscriptions = 0;
  let written = 0;
  let adds = false;
  await access.each(draft.edits(), (edit) => {
    const { kind, scope, key, before, after } = edit;
    const rows = Number(after !== null) - Number(before !== null);
    if (kind === "subscription" && scope === access.user) {
      subscriptions += rows;
    } else if (kind === "mailbox" && !access.can("MAILBOX_ADMIN", service.names.of(scope, key))) {
      const top = service.names.of(scope, key.split("/", key.startsWith("user/") ? 2 : 1).join("/"));
      const grown = growth.get(top.name) ?? { top, mailboxes: 0, text: 0 };
      grown.mailboxes += rows;
      grown.text += (after?.length ?? 0) - (before?.length ?? 0);
      growth.set(top.name, grown);
    } else {
      return;
    }
    written += EDIT_TEXT + key.length + (before?.length ?? 0) + (after?.length ?? 0);
    adds ||= !isReduction(edit);
  });
  if (!adds) return undefined;

  const { quota } = service.config;
  await access.each(growth.values(), (grown) => checkGrowth(service, grown.top, grown));
  if (
    subscriptions > 0 &&
    service.site.rows("subscription", access.user ?? "").size + subscriptions > quota.subscriptions
  )
    throw overQuota(`A user has at most ${quota.subscriptions} subscriptions`, "subscriptions");
  const spent = spentBy(service, access.actor.name);
  if (spent.text + written > quota.history_per_hour)
    throw overQuota("This is more than a user may change in an hour", "history_per_hour");
  return () => {
    spent.text += written;
  };
}

function isReduction({ before, after }: Edit): boolean {
  return after === null || (before !== null && after.length < before.length);
}

/** `top` is an INBOX, or a shared mailbox with no parent. A level that only holds its children counts as a mailbox. */
function checkGrowth({ config: { quota }, site }: Parts, top: MailboxName, grown: Usage): void {
  if (grown.mailboxes <= 0 && grown.text <= 0) return;
  const used = site.mailboxes.usage(top.domain, top.path);
  const whose = top.owner === undefined ? "A shared folder" : "An owner";
  if (grown.mailboxes > 0 && used.levels + grown.mailboxes > quota.mailboxes)
    throw overQuota(`${whose} has at most ${quota.mailboxes} mailboxes`, "mailboxes");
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

function overQuota(what: string, key: string): MailrightsError {
  return new MailrightsError("limit", `${what}. An admin can raise quota.${key}.`);
}
