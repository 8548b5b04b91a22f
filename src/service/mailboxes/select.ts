import { MAX_NAME_LENGTH, treeOrder } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import { Pattern } from "../../mailbox/pattern.js";
import { REVEALING } from "../../mailbox/rights.js";
import { type Mailbox, snapshotOf } from "../../mailbox/tree.js";
import { invalid, MailrightsError } from "../../runtime/errors.js";
import { sortPaced } from "../../runtime/pace.js";
import { type Access, type Actor, noSuchMailbox, type Purpose, read, type Service } from "../access/index.js";
import { mailboxesWith } from "./list.js";

export interface Selection {
  /** A mailbox's name or, if no mailbox has that name, a LIST pattern. `*@*` spans the domains. */
  readonly mailbox: string;
  /** Also everything below what is named. */
  readonly recursive?: boolean | undefined;
  /** It is a name, whatever characters it has. */
  readonly literal?: boolean | undefined;
}

/** The selected mailboxes, or all, that the actor may see. */
export async function listMailboxes(service: Service, actor: Actor, selection?: Selection): Promise<Mailbox[]> {
  const all = { mailbox: service.config.virtdomains ? "*@*" : "*", recursive: true };
  return read(service, actor, (access) => select(access, selection ?? all, "list"));
}

/** Parents come first. A mailbox that is named outright is also taken if the actor may only change its ACL. */
async function select(
  access: Access,
  { mailbox: text, recursive, literal }: Selection,
  purpose: Purpose,
): Promise<Mailbox[]> {
  const { mailboxes } = access.service.site;
  const name = mailboxes.locate(text);
  const named = access.canSee(name, "edit") ? name : undefined;
  if (named ? !recursive : literal) return named ? [snapshotOf(named)] : [];
  const {
    domain: only,
    root,
    matches,
  } = named
    ? { domain: named.domain, root: named.path, matches: () => true }
    : parsePattern(access.service, text, recursive);
  const selected: Mailbox[] = [];
  const take = (mailbox: Mailbox): void => {
    const isWanted = (only ?? mailbox.domain) === mailbox.domain && matches(mailbox.path);
    if (isWanted && access.canSee(mailbox, mailbox.name === named?.name ? "edit" : purpose))
      selected.push(snapshotOf(mailbox));
  };
  if (access.anyScopeWith("AUDIT_READ")) {
    for (const domain of only === undefined ? [...mailboxes.domains()] : [only])
      await access.each(mailboxes.subtree(domain, root), take);
  } else {
    // Anyone else sees a mailbox only by a right on it, so their search costs what they hold.
    await access.each(await mailboxesWith(access, REVEALING, { under: root }), ({ mailbox }) => take(mailbox));
  }
  return sortPaced(selected, treeOrder);
}

/** The selected mailboxes that the actor may see. To find none is a mistake. */
export async function selectSome(access: Access, selection: Selection, purpose: Purpose = "list"): Promise<Mailbox[]> {
  const selected = await select(access, selection, purpose);
  if (selected.length > 0) return selected;
  if (/[*%]/.test(selection.mailbox) && !selection.literal)
    throw new MailrightsError("nonexistent", "No mailbox matches the pattern");
  access.service.names.parse(selection.mailbox);
  throw noSuchMailbox();
}

/** Where a name or a pattern can match, and the test of a path there. No domain stands for every domain. */
export function parsePattern(
  { names, identifiers }: Naming,
  text: string,
  recursive: boolean | undefined,
): { domain: string | undefined; root: string; matches: (path: string) => boolean } {
  if (text.length > 2 * MAX_NAME_LENGTH) throw invalid("The pattern is too long.");
  const [written, domain] = names.split(text);
  const spelt = domain === undefined ? "" : identifiers.domain(domain);
  if (spelt === undefined && domain !== "*") {
    throw invalid(`What follows the last @ of ${JSON.stringify(text)} must be a domain, or *.`);
  }
  // The levels before the first wildcard are a name, whose owner may be spelt in several ways.
  const wild = written.search(/[*%]/);
  const fixed = wild < 0 ? written : written.slice(0, Math.max(written.lastIndexOf("/", wild), 0));
  const root = names.tryParse(names.join("", fixed))?.path ?? fixed;
  const path = root + written.slice(fixed.length);
  const patterns = (recursive ? [path, `${path}/*`] : [path]).map((each) => new Pattern(each, "/"));
  return {
    domain: spelt,
    root,
    matches: (each) => patterns.some((pattern) => pattern.matches(each)),
  };
}
