// The mailboxes as the admin's interfaces show them: those that the actor holds `l` on, or audits.
import { isWithin } from "../mailbox/names.js";
import { LOOKUP, type Rights } from "../mailbox/rights.js";
import { isMailbox, type Level, type Mailbox } from "../mailbox/tree.js";
import { andThen, type Eventually, eventually } from "../runtime/eventually.js";
import { Pace } from "../runtime/pace.js";
import type { Actor } from "./authority/actor.js";
import { mailboxesWith } from "./listing.js";
import { type Page, type PageWanted, pageOf } from "./paging.js";
import { somewhereWith } from "./reach.js";
import type { Service } from "./service.js";

export interface Browsed {
  readonly name: string;
  /** False for a level that only leads to mailboxes, such as `user`, or whose own mailbox the actor may not see. */
  readonly isMailbox: boolean;
  /** Of those that the actor may see. */
  readonly hasChildren: boolean;
  /** The actor's own. */
  readonly rights: Rights;
}

interface View {
  /** Every mailbox that is seen, and maybe others. */
  candidates(): Iterable<Mailbox>;
  sees(level: Level): Eventually<boolean>;
  seesBelow(level: Level): Eventually<boolean>;
  describe(page: Page<Level>): Promise<Page<Browsed>>;
}

/** All the mailboxes that the actor may see, or those at and below a name, or those whose name holds a text. */
export async function findMailboxes(
  service: Service,
  actor: Actor,
  {
    under,
    search,
    ...wanted
  }: PageWanted & { readonly under?: string | undefined; readonly search?: string | undefined },
): Promise<Page<Browsed>> {
  const top = under === undefined ? undefined : placeNamed(service, under);
  const view = await viewOf(service, actor, top);
  const text = search?.toLowerCase();
  const keep = (level: Level): Eventually<boolean> =>
    (!text || level.name.toLowerCase().includes(text)) && view.sees(level);
  // The tree's mailboxes are its levels.
  return view.describe(await pageOf(view.candidates() as Iterable<Level & Mailbox>, wanted, keep));
}

/** One level of the tree: the top, or what is directly below a name. A parent that is hidden has no children. */
export async function childrenOf(
  service: Service,
  actor: Actor,
  { parent, ...wanted }: PageWanted & { readonly parent?: string | undefined },
): Promise<Page<Browsed>> {
  const { mailboxes } = service.site;
  const top = parent === undefined ? undefined : placeNamed(service, parent);
  const view = await viewOf(service, actor, top);
  const parents = top ? [top] : Array.from(mailboxes.domains(), (domain) => ({ domain, path: "" }));
  const children = parents.flatMap(({ domain, path }) => [...(mailboxes.level(domain, path)?.children ?? [])]);
  const keep = (level: Level): Eventually<boolean> =>
    andThen(view.sees(level), (seen) => seen || view.seesBelow(level));
  return view.describe(await pageOf(children, wanted, keep));
}

interface Place {
  readonly domain: string;
  readonly path: string;
}

/** `user` is a level, though no mailbox can have that name. */
function placeNamed({ identifiers, names }: Service, written: string): Place {
  const [path, suffix] = names.split(written);
  const domain = suffix === undefined ? "" : identifiers.domain(suffix);
  return path === "user" && domain !== undefined ? { domain, path } : names.parse(written);
}

/** An auditor's view walks the tree. Anyone else's starts from their entries, and costs what they hold. */
async function viewOf(service: Service, actor: Actor, top: Place | undefined): Promise<View> {
  const { authority, names } = service;
  const { mailboxes } = service.site;
  const standing = await eventually(() => authority.standing(actor));
  const sees = (level: Level): Eventually<boolean> =>
    eventually(
      () =>
        isMailbox(level) &&
        (authority.permits(standing, "AUDIT_READ", level) || authority.rights(standing, level, LOOKUP) !== 0),
    );
  const pace = new Pace();
  let candidates = (): Iterable<Mailbox> => (top ? mailboxes.subtree(top.domain, top.path) : mailboxes.all());
  let seesBelow = async ({ domain, path }: Level): Promise<boolean> => {
    for (const mailbox of mailboxes.subtree(domain, path)) {
      const seen = mailbox.path !== path && sees(mailbox as Level & Mailbox);
      if (seen && (await seen)) return true;
      if (pace.due()) await pace.rest();
    }
    return false;
  };

  if (!(await eventually(() => somewhereWith(service, standing, "AUDIT_READ")))) {
    const visible: Mailbox[] = [];
    const above = new Set<string>();
    for (const { mailbox } of await mailboxesWith(service, standing, LOOKUP, { under: top?.path })) {
      const { domain, path } = mailbox;
      if (top && (domain !== top.domain || !isWithin(path, top.path))) continue;
      visible.push(mailbox);
      for (let end = path.lastIndexOf("/"); end > 0; end = path.lastIndexOf("/", end - 1)) {
        if (above.size === above.add(names.join(domain, path.slice(0, end))).size) break;
      }
      if (pace.due()) await pace.rest();
    }
    candidates = () => visible;
    seesBelow = async ({ name }) => above.has(name);
  }

  const describe = async ({ items, next }: Page<Level>): Promise<Page<Browsed>> => {
    const described: Browsed[] = [];
    for (const level of items) {
      const seen = await sees(level);
      const rights = await eventually(() => (seen && isMailbox(level) ? authority.rights(standing, level) : 0));
      described.push({ name: level.name, isMailbox: seen, hasChildren: await seesBelow(level), rights });
    }
    return { items: described, next };
  };
  return { candidates, sees, seesBelow, describe };
}
