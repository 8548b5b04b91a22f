import type { Acl } from "../mailbox/acl.js";
import { ANYONE, isNegative, positiveOf } from "../mailbox/identifiers.js";
import { isInbox } from "../mailbox/names.js";
import { ADMIN, ALL_RIGHTS, POST, REVEALING, type Rights } from "../mailbox/rights.js";
import type { Mailbox } from "../mailbox/tree.js";
import { hasCode } from "../runtime/errors.js";
import { type Eventually, eventually } from "../runtime/eventually.js";
import type { Actor, Standing } from "./authority/actor.js";
import { denied } from "./authority/authority.js";
import { type ChangeOptions, cannot, change, type Outcome, type Planning } from "./change.js";
import { somewhereWith } from "./reach.js";
import { findIdentifier, resolveIdentifier } from "./resolve.js";
import type { Service } from "./service.js";

export interface EntryChange {
  /** As the actor wrote it. */
  readonly identifier: string;
  /** To set no rights removes the entry. */
  readonly mode: "set" | "add" | "remove";
  readonly rights: Rights;
}

/** The actor's own rights. Undefined if the mailbox does not exist, or they hold nothing that may reveal it. */
export function myRights(service: Service, actor: Actor, name: string): Eventually<Rights | undefined> {
  return eventually(() => {
    const standing = service.authority.standing(actor);
    const mailbox = service.site.mailboxes.find(name);
    const rights = mailbox ? service.authority.rights(standing, mailbox) : 0;
    return rights & REVEALING ? rights : undefined;
  });
}

/** Refuses unless the mailbox exists and the actor holds the `needed` rights. Gives all their rights. */
export function openMailbox(service: Service, actor: Actor, name: string, needed: Rights): Eventually<Rights> {
  return eventually(() => {
    const { authority, site } = service;
    const standing = authority.standing(actor);
    return authority.rights(standing, authority.requireRights(standing, site.mailboxes.find(name), needed));
  });
}

export function getAcl(service: Service, actor: Actor, name: string): Eventually<Mailbox> {
  return eventually(() => requireAclReader(service, service.authority.standing(actor), name));
}

export function requireAclReader({ authority, site }: Service, standing: Standing, name: string): Mailbox {
  const mailbox = site.mailboxes.find(name);
  return mailbox && authority.audits(standing, mailbox) ? mailbox : authority.requireRights(standing, mailbox, ADMIN);
}

/** LISTRIGHTS. As in Cyrus, `p` is always granted on another's INBOX, because delivery there needs no right. */
export async function grantableRights(
  service: Service,
  actor: Actor,
  name: string,
  written: string,
): Promise<{ always: Rights; optional: Rights }> {
  const { mailbox, standing } = await administered(service, actor, name);
  if (await isOutOfReach(service, standing, written)) return { always: 0, optional: 0 };
  const identifier = await findIdentifier(service, written, standing.domain).catch((error: unknown) => {
    if (!hasCode(error, "invalid")) throw error;
  });
  if (!identifier) return { always: 0, optional: 0 };
  const { ownerRights } = service.authority.rulebook.projection;
  const always = identifier === mailbox.owner ? ownerRights : isInbox(mailbox) ? POST : 0;
  return { always, optional: ALL_RIGHTS & ~always };
}

export async function setAcl(
  service: Service,
  actor: Actor,
  name: string,
  entry: EntryChange,
  options: ChangeOptions = {},
): Promise<Outcome> {
  // The directory is asked before the lock is taken, and only for someone who may make the change.
  const { mailbox, standing } = await administered(service, actor, name);
  const identifier = await entryIdentifier(service, entry, standing, (each) => mailbox.acl?.rightsOf(each) > 0);
  return change(service, actor, { ...options, action: actionOf(entry), only: mailbox.name }, (planning) => {
    const current = service.authority.requireRights(planning.standing, service.site.mailboxes.get(mailbox.name), ADMIN);
    planning.draft.setAcl(current, changedAcl(planning, current, { ...entry, identifier }));
  });
}

export function actionOf({ mode, rights }: EntryChange): string {
  return mode === "set" && rights === 0 ? "acl remove" : "acl set";
}

function administered(
  service: Service,
  actor: Actor,
  name: string,
): Eventually<{ mailbox: Mailbox; standing: Standing }> {
  return eventually(() => {
    const { authority, site } = service;
    const standing = authority.standing(actor);
    const mailbox = site.mailboxes.find(name);
    const allowed = mailbox && authority.rights(standing, mailbox, ADMIN);
    return { mailbox: allowed ? mailbox : authority.requireRights(standing, mailbox, ADMIN), standing };
  });
}

/** An entry that exists can be cut down or removed even if the mechanism is down, or no longer knows its name. */
export async function entryIdentifier(
  service: Service,
  { identifier, mode, rights }: EntryChange,
  standing: Standing,
  hasEntry: (identifier: string) => boolean,
): Promise<string> {
  const home = standing.domain;
  const spelt = service.identifiers.spell(identifier, home);
  const bareGroup = service.mechanism.bareGroups ? identifier.replace(/^-?/, "$&group:") : undefined;
  const cutsDown = mode === "remove" || rights === 0;
  const existing = [spelt, identifier, bareGroup].find((each) => cutsDown && each !== undefined && hasEntry(each));
  if (existing !== undefined) return existing;
  if (await isOutOfReach(service, standing, identifier)) {
    if (rights !== 0) throw inAnotherDomain(identifier);
    return spelt ?? identifier;
  }
  if (identifier === "" || rights !== 0) return resolveIdentifier(service, identifier, home);
  if (spelt === undefined) return identifier;
  return (await findIdentifier(service, identifier, home)) ?? spelt;
}

/** Goes by the spelling, so that the directory's answer does not show who exists in another domain. */
function isOutOfReach(service: Service, standing: Standing, written: string): Eventually<boolean> {
  const { identifiers, config } = service;
  const spelt = identifiers.spell(written, standing.domain);
  const domain = spelt && identifiers.domainOf(positiveOf(spelt));
  if (config.crossdomains || domain === undefined || domain === standing.domain) return false;
  return standing.domain !== "" || eventually(() => !somewhereWith(service, standing, "MAILBOX_ADMIN"));
}

function inAnotherDomain(identifier: string): Error {
  return cannot(`${identifier} is in another domain than the mailbox, and crossdomains is off.`);
}

/** The ACL after a change by someone who holds `a`, with Cyrus's protection of the owner. The identifier is canonical. */
export function changedAcl({ service, standing }: Planning, mailbox: Mailbox, entry: EntryChange): Acl {
  const { identifier, mode } = entry;
  const { authority, config, identifiers } = service;
  const before = mailbox.acl.rightsOf(identifier);
  let rights = mode === "set" ? entry.rights : mode === "add" ? before | entry.rights : before & ~entry.rights;

  const isAdmin = authority.permits(standing, "MAILBOX_ADMIN", mailbox);
  if (identifier === ANYONE && !isAdmin && !config.anyoneuseracl) throw denied("only an admin changes anyone's rights");
  const takesAdmin = mode === "set" ? !(entry.rights & ADMIN) : mode === "remove" && entry.rights & ADMIN;
  if (identifier === mailbox.owner && takesAdmin && !isAdmin) throw denied("the owner keeps the admin right");

  const crosses = (identifiers.domainOf(positiveOf(identifier)) ?? mailbox.domain) !== mailbox.domain;
  const isSiteAdmin = isAdmin && standing.domain === "";
  if (crosses && rights & ~before && !isNegative(identifier) && !config.crossdomains && !isSiteAdmin) {
    throw inAnotherDomain(identifier);
  }

  const { ownerRights } = authority.rulebook.projection;
  if (identifier === mailbox.owner) rights |= ownerRights;
  else if (positiveOf(identifier) === mailbox.owner && standing.user === mailbox.owner) rights &= ~ownerRights;
  return mailbox.acl.with(identifier, rights);
}
