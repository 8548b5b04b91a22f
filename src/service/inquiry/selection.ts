import { MAX_NAME_LENGTH } from "../../mailbox/names.js";
import { Pattern } from "../../mailbox/pattern.js";
import { ADMIN, LOOKUP } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { MailrightsError } from "../../runtime/errors.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace, sortPaced } from "../../runtime/pace.js";
import type { Standing } from "../authority/actor.js";
import type { Service } from "../service.js";
import { frozen } from "./sight.js";

export interface Selection {
  /** A mailbox's name or, if no mailbox has that name, a LIST pattern. `*@*` spans the domains. */
  readonly mailbox: string;
  /** Also everything below what is named. */
  readonly recursive?: boolean | undefined;
}

/** The selected mailboxes that the actor may know of, parents first. */
export async function select(
  service: Service,
  standing: Standing,
  { mailbox: text, recursive }: Selection,
): Promise<Mailbox[]> {
  const { authority, site } = service;
  const known = (mailbox: Mailbox): boolean =>
    mailbox.acl !== undefined &&
    (authority.rights(standing, mailbox, LOOKUP | ADMIN) !== 0 || authority.permits(standing, "AUDIT_READ", mailbox));
  const named = site.mailboxes.find(text);
  const literal = named && (await eventually(() => known(named))) ? named : undefined;
  if (literal && !recursive) return [frozen(literal)];
  const {
    domain: only,
    root,
    matches,
  } = literal
    ? { domain: literal.domain, root: literal.path, matches: () => true }
    : parsePattern(service, text, recursive);
  const selected: Mailbox[] = [];
  const pace = new Pace();
  for (const domain of only === undefined ? [...site.mailboxes.domains()] : [only]) {
    for (const mailbox of site.mailboxes.subtree(domain, root)) {
      if (matches(mailbox.path) && (await eventually(() => known(mailbox))) && mailbox.acl)
        selected.push(frozen(mailbox));
      if (pace.due(8)) await pace.rest();
    }
  }
  return sortPaced(selected, treeOrder);
}

/** Like `select`, where finding nothing is a mistake. */
export async function selectSome(service: Service, standing: Standing, selection: Selection): Promise<Mailbox[]> {
  const selected = await select(service, standing, selection);
  if (selected.length > 0) return selected;
  const isPattern = /[*%]/.test(selection.mailbox);
  if (!isPattern) service.names.parse(selection.mailbox);
  throw new MailrightsError("nonexistent", isPattern ? "No mailbox matches the pattern" : "Mailbox does not exist");
}

/** A sort key that keeps a mailbox's children right after it. */
export function treeOrder({ domain, path }: Pick<Mailbox, "domain" | "path">): string {
  return `${domain}\0${path.replaceAll("/", "\0")}`;
}

/** Where a name or a pattern can match, and the test of a path there. No domain stands for every domain. */
export function parsePattern(
  { names, identifiers }: Service,
  text: string,
  recursive: boolean | undefined,
): { domain: string | undefined; root: string; matches: (path: string) => boolean } {
  if (text.length > 2 * MAX_NAME_LENGTH) throw new MailrightsError("invalid", "The pattern is too long.");
  const [written, domain] = names.split(text);
  const spelt = domain === undefined ? "" : identifiers.domain(domain);
  if (spelt === undefined && domain !== "*") {
    throw new MailrightsError("invalid", `What follows the last @ of ${JSON.stringify(text)} must be a domain, or *.`);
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
