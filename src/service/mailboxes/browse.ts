// The tree of mailboxes, a page at a time, as far as the actor may list it.

import type { Checked, MailboxListing } from "../../api/index.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import { LOOKUP } from "../../mailbox/rights.js";
import type { Level, Mailbox } from "../../mailbox/tree.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import { type Page, pageOf } from "../../runtime/paging.js";
import { type Access, type Actor, read, type Service } from "../access/index.js";
import { levelsAbove, mailboxesWith } from "./list.js";

interface View {
  /** Every mailbox that is seen, and maybe others. */
  candidates(): Iterable<Mailbox>;
  sees(level: Level): Eventually<boolean>;
  seesBelow(level: Level): Eventually<boolean>;
}

type Top = Pick<MailboxName, "domain" | "path">;

/** All the mailboxes that the actor may see, or those at and below a name, or those whose name holds a text. */
export async function findMailboxes(
  service: Service,
  actor: Actor,
  { under, search, ...wanted }: Checked<"GET /api/v1/mailboxes", "query">,
): Promise<MailboxListing> {
  const top = under === undefined ? undefined : levelNamed(service, under);
  const text = search?.toLowerCase();
  return read(service, actor, async (access) => {
    const view = await viewOf(access, top);
    const keep = (level: Level): Eventually<boolean> =>
      (!text || level.name.toLowerCase().includes(text)) && view.sees(level);
    // The tree's mailboxes are its levels.
    return describe(access, view, await pageOf(view.candidates() as Iterable<Level & Mailbox>, wanted, keep));
  });
}

/** One level of the tree: the top, or what is directly below a name. A parent that is hidden has no children. */
export async function childrenOf(
  service: Service,
  actor: Actor,
  { parent, ...wanted }: Checked<"GET /api/v1/mailboxes/children", "query">,
): Promise<MailboxListing> {
  const top = parent === undefined ? undefined : levelNamed(service, parent);
  return read(service, actor, async (access) => {
    const { mailboxes } = access.service.site;
    const view = await viewOf(access, top);
    const parents = top ? [top] : Array.from(mailboxes.domains(), (domain) => ({ domain, path: "" }));
    function* children(): Generator<Level> {
      for (const { domain, path } of parents) yield* mailboxes.children(domain, path);
    }
    const keep = (level: Level): Eventually<boolean> =>
      andThen(view.sees(level), (seen) => seen || view.seesBelow(level));
    return describe(access, view, await pageOf(children(), wanted, keep));
  });
}

/** `user` is a level, though no mailbox can have that name. */
function levelNamed({ identifiers, names }: Naming, written: string): Top {
  const [path, suffix] = names.split(written);
  const domain = suffix === undefined ? "" : identifiers.domain(suffix);
  return path === "user" && domain !== undefined ? { domain, path } : names.parse(written);
}

/** An auditor's view walks the tree. Anyone else's starts from their entries, and costs what they hold. */
async function viewOf(access: Access, top: Top | undefined): Promise<View> {
  const { mailboxes } = access.service.site;
  const sees = (level: MailboxName): Eventually<boolean> => access.step(() => access.canSee(level, "list"));
  if (access.anyScopeWith("AUDIT_READ")) {
    const pace = new Pace();
    const seesBelow = async ({ domain, path }: Level): Promise<boolean> => {
      for (const mailbox of mailboxes.subtree(domain, path)) {
        const seen = mailbox.path !== path && sees(mailbox);
        if (seen && (await seen)) return true;
        if (pace.due()) await pace.rest();
      }
      return false;
    };
    return { candidates: () => (top ? mailboxes.subtree(top.domain, top.path) : mailboxes.all()), sees, seesBelow };
  }
  const listed = await mailboxesWith(access, LOOKUP, { under: top?.path });
  const visible = top ? listed.filter(({ mailbox }) => mailbox.domain === top.domain) : listed;
  const above = await levelsAbove(access, visible);
  return { candidates: () => visible.map(({ mailbox }) => mailbox), sees, seesBelow: ({ name }) => above.has(name) };
}

async function describe(access: Access, view: View, { items, next }: Page<Level>): Promise<MailboxListing> {
  const mailboxes: MailboxListing["mailboxes"] = [];
  for (const level of items) {
    const held = await access.step(() => (access.canSee(level, "list") ? access.rights(level) : undefined));
    const rights = access.service.notation.format(held ?? 0);
    mailboxes.push({
      name: level.name,
      is_mailbox: held !== undefined,
      has_children: await view.seesBelow(level),
      rights,
    });
  }
  return { mailboxes, next: next ?? null };
}
