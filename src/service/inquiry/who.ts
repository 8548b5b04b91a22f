import { parseAddress } from "../../engine/address.js";
import { ANONYMOUS, ANYONE, isGroup, isUser } from "../../mailbox/identifiers.js";
import { POST, plainLetters, type Rights } from "../../mailbox/rights.js";
import type { Mailbox } from "../../mailbox/tree.js";
import { eventually } from "../../runtime/eventually.js";
import { Pace, sortPaced } from "../../runtime/pace.js";
import { requireAclReader } from "../acls.js";
import type { Actor } from "../authority/actor.js";
import type { Service } from "../service.js";
import { Audience, type Gap } from "./audience.js";
import { probesOf, rightsByAcl, standingAt, standingOf } from "./holders.js";
import { frozen, Sight } from "./sight.js";
import { entriesBySubject, sourcesOn } from "./sources.js";

export interface Holder {
  /** A user; `anonymous`; `anyone` for every user who is not listed; or a group, for members who cannot be listed. */
  readonly identifier: string;
  /** As MYRIGHTS spells them. They are empty for someone who is shut out of what `anyone` has. */
  readonly rights: string;
  /** Further rights that they have from some addresses. */
  readonly from_some_networks: string;
  /** The identifiers of the entries that apply to them, and `(owner)`, `(admin)`, `(policy)` or `(domain)`. */
  readonly through: string[];
}

export interface Who {
  readonly mailbox: string;
  /** False when the caller may not ask about others. The rights are then what the ACL alone says of each identifier. */
  readonly effective: boolean;
  readonly holders: Holder[];
  /** The list is complete when there are none. */
  readonly gaps: Gap[];
}

interface Held {
  readonly identifier: string;
  readonly rights: Rights;
  readonly elsewhere: Rights;
  readonly through: string[];
}

/** Everyone with rights on a mailbox, for someone who may read its ACL. `ip` is where they would connect from. */
export async function who(service: Service, actor: Actor, name: string, ip?: string): Promise<Who> {
  if (ip !== undefined) parseAddress(ip);
  const sight = await Sight.of(service, actor);
  const mailbox = await eventually(() => frozen(requireAclReader(service, sight.standing, name)));
  const audience = new Audience(service, sight);
  const effective = await sight.permits("RIGHTS_QUERY", mailbox);
  if (!effective) audience.note("permission", ACL_ALONE);
  else if (!(await sight.seesEveryone())) audience.note("permission", "People whom you may not read are left out.");
  const held = effective
    ? await effectiveHolders(service, sight, audience, mailbox, ip)
    : holdersByAcl(service, audience, mailbox);
  if (held.some(({ identifier }) => identifier === ANYONE)) {
    const { virtdomains, crossdomains } = service.config;
    const whose = virtdomains && !crossdomains ? ", of the mailbox's domain. Others may at most post" : "";
    audience.note("anyone", `"anyone" stands for every other user, now or in future${whose}.`);
  }
  const holders = (await sortPaced(held, ({ identifier }) => orderOf(identifier))).map(
    ({ identifier, rights, elsewhere, through }): Holder => {
      const from_some_networks = plainLetters(elsewhere & ~rights);
      return { identifier, rights: service.notation.format(rights), from_some_networks, through };
    },
  );
  return { mailbox: mailbox.name, effective, holders, gaps: audience.gaps };
}

export const ACL_ALONE =
  "This is what the ACL says. Members of groups, admins and the site's policy take the RIGHTS_QUERY permission to see.";

/** Users first, then groups, then the rest. */
export function orderOf(holder: string): string {
  return (isUser(holder) ? "0" : isGroup(holder) ? "1" : holder === ANYONE ? "2" : "3") + holder;
}

function holdersByAcl(service: Service, audience: Audience, mailbox: Mailbox): Held[] {
  const bySubject = entriesBySubject(service, mailbox.acl);
  const baseline = rightsByAcl(service, ANYONE, mailbox);
  return [...new Set([...audience.named(mailbox), ANONYMOUS])].flatMap((identifier) => {
    const rights = rightsByAcl(service, identifier, mailbox);
    const entries = [...new Set([identifier, ANYONE])].flatMap((subject) => bySubject.get(subject) ?? []);
    const through = identifier === mailbox.owner ? ["(owner)", ...entries] : entries;
    return rights || (baseline && identifier !== ANYONE) ? [{ identifier, rights, elsewhere: 0, through }] : [];
  });
}

async function effectiveHolders(
  service: Service,
  sight: Sight,
  audience: Audience,
  mailbox: Mailbox,
  ip: string | undefined,
): Promise<Held[]> {
  const { authority, config, identifiers } = service;
  const named = new Set<string>();
  for (const identifier of audience.named(mailbox)) {
    for (const holder of await audience.expand(identifier)) named.add(holder);
  }
  const probes = ip === undefined ? probesOf(await audience.conditions(mailbox)) : [];
  if (probes.length > 0) audience.note("network", "Rights here depend on the address that a person connects from.");

  const through = sourcesOn(service, sight, mailbox);
  const weigh = (holder: string): Held => {
    const standing = standingOf(service, holder, mailbox.domain, ip);
    const rights = authority.rights(standing, mailbox);
    const elsewhere = probes.reduce((all, at) => all | authority.rights(standingAt(service, standing, at), mailbox), 0);
    const identifier = isUser(holder) ? (standing.user ?? holder) : holder;
    return { identifier, rights, elsewhere, through: through(identifier, standing, rights) };
  };

  const baseline = await eventually(() => weigh(ANYONE));
  const held = new Map<string, Held>();
  const pace = new Pace();
  for (const holder of new Set([...named, ...(await audience.implied(mailbox))])) {
    const each = await eventually(() => weigh(holder));
    const differs = each.rights !== baseline.rights || each.elsewhere !== baseline.elsewhere;
    const standsOut = named.has(holder) || holder === ANYONE || holder === ANONYMOUS;
    // `anyone` speaks only for the mailbox's domain. Of those outside it, the site's admins hold more than `p`.
    const outside = isUser(holder) && !config.crossdomains && identifiers.domainOfUser(holder) !== mailbox.domain;
    const any = each.rights | each.elsewhere;
    if ((standsOut && any) || (outside ? any & ~POST : differs)) held.set(each.identifier, each);
    if (pace.due(16)) await pace.rest();
  }
  return [...held.values()];
}
