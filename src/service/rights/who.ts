import type { Who } from "../../api/index.js";
import { parseAddress } from "../../engine/address.js";
import { Acl } from "../../mailbox/acl.js";
import { type Grant, grantOf, NEVER } from "../../mailbox/ends.js";
import { isUser } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, type Identifier } from "../../mailbox/identifier.js";
import { showEnds } from "../../mailbox/naming.js";
import { POST, type Rights } from "../../mailbox/rights.js";
import { type Mailbox, snapshotOf, withAcl } from "../../mailbox/tree.js";
import { sortPaced } from "../../runtime/pace.js";
import {
  type Access,
  type Actor,
  type AuthState,
  crossesBoundary,
  holderAs,
  lastingOf,
  read,
  type Service,
  supposing,
} from "../access/index.js";
import { LEFT_OUT, People, probesOf } from "../directory/index.js";
import { type Selection, selectSome } from "../mailboxes/index.js";
import { ACL_ALONE, entriesBySubject, orderOf, rightsByAcl, showHeld, sourcesOn } from "./sources.js";

interface Row extends Grant {
  readonly identifier: Identifier;
  readonly elsewhere: Rights;
  readonly through: string[];
  readonly bar?: AuthState["bar"];
}

/** Everyone with rights on a mailbox, for someone who may read its ACL. `ip` is where they would connect from. */
export async function who(service: Service, actor: Actor, written: string, ip?: string): Promise<Who> {
  if (ip !== undefined) parseAddress(ip);
  return read(service, actor, async (access) => {
    const mailbox = snapshotOf(access.requireAclReader(access.service.site.mailboxes.locate(written)));
    return holdersOn(access, new People(access), mailbox, ip);
  });
}

/** The same for each selected mailbox. One whose ACL the caller may not read refuses them all. */
export async function whoOnEach(service: Service, actor: Actor, selection: Selection, ip?: string): Promise<Who[]> {
  if (ip !== undefined) parseAddress(ip);
  return read(service, actor, async (access) => {
    const people = new People(access);
    const answers: Who[] = [];
    await access.each(await selectSome(access, selection), async (mailbox) => {
      answers.push(await holdersOn(access, people, access.requireAclReader(mailbox), ip));
    });
    return answers;
  });
}

/** The gaps are all that `people` has met so far. */
export async function holdersOn(access: Access, people: People, mailbox: Mailbox, ip?: string): Promise<Who> {
  const { service } = access;
  const effective = access.can("RIGHTS_QUERY", mailbox);
  if (!effective || !access.seesEveryone()) people.note("permission", effective ? LEFT_OUT : ACL_ALONE);
  const rows = effective
    ? await effectiveHolders(access, people, mailbox, ip)
    : await holdersByAcl(access, people, mailbox);
  if (rows.some(({ identifier }) => identifier === ANYONE)) {
    const { virtdomains, crossdomains } = service.config;
    const whose = virtdomains && !crossdomains ? ", of the mailbox's domain. Others may at most post" : "";
    people.note("anyone", `"anyone" stands for every other user, now or in future${whose}.`);
  }
  const sorted = await sortPaced(rows, ({ identifier }) => orderOf(identifier));
  const holders = sorted.map(({ identifier, rights, elsewhere, through, ...grant }) => ({
    identifier,
    ...showEnds({ rights, ...grant }),
    ...showHeld(service, rights, elsewhere),
    through,
  }));
  return { mailbox: mailbox.name, effective, holders, gaps: people.gaps };
}

async function holdersByAcl(access: Access, people: People, mailbox: Mailbox): Promise<Row[]> {
  const { service } = access;
  const rows: Row[] = [];
  const bySubject = entriesBySubject(service, mailbox.acl);
  const baseline = rightsByAcl(service, ANYONE, mailbox);
  await access.each(new Set([...people.onAcl(mailbox), ANONYMOUS]), (identifier) => {
    const rights = rightsByAcl(service, identifier, mailbox);
    const entries = [...new Set([identifier, ANYONE])].flatMap((subject) => bySubject.get(subject) ?? []);
    const through = identifier === mailbox.owner ? ["(owner)", ...entries] : entries;
    // Only its own entries and those of `anyone` bear on an identifier.
    const own = Acl.of(entries.map((each) => mailbox.acl.entryFor(each)));
    const before = (until: number): Rights =>
      rightsByAcl(service, identifier, withAcl(mailbox, own.at(Math.min(until - 1, Number.MAX_VALUE))));
    const grant =
      own.ends.length === 0
        ? { rights }
        : grantOf([...own.ends, NEVER].map((until) => ({ rights: before(until), until })));
    if (rights || (baseline && identifier !== ANYONE)) rows.push({ identifier, ...grant, elsewhere: 0, through });
  });
  return rows;
}

async function effectiveHolders(
  access: Access,
  people: People,
  mailbox: Mailbox,
  ip: string | undefined,
): Promise<Row[]> {
  const { config, identifiers } = access.service;
  const named = await people.holdersOf(people.onAcl(mailbox));
  const probes = ip === undefined ? probesOf(await people.testsOn(mailbox)) : [];
  if (probes.length > 0) people.note("network", "Rights here depend on the address that a person connects from.");

  const through = sourcesOn(access, mailbox);
  const rowOf = (holder: Identifier): Row => {
    const subject = holderAs(access, holder, mailbox.domain, ip);
    const rights = subject.rights(mailbox);
    const elsewhere = probes.reduce((all, address) => all | supposing(subject, { address }).rights(mailbox), 0);
    const identifier = isUser(holder) ? (subject.user ?? holder) : holder;
    return {
      identifier,
      ...lastingOf(subject, mailbox, rights),
      elsewhere,
      bar: subject.state.bar,
      through: through(identifier, subject, rights),
    };
  };
  const baseline = await access.step(() => rowOf(ANYONE));
  const rows = new Map<Identifier, Row>();
  await access.each(new Set([...named, ...(await people.inPolicy(mailbox))]), (holder) => {
    const row = rowOf(holder);
    if (row.bar?.kind === "odd") {
      const detail = access.seesEveryone() ? row.bar.reason : "someone whose entry in the directory is faulty.";
      return people.note("directory", `Left out, with no rights: ${detail}`);
    }
    const differs = row.rights !== baseline.rights || row.elsewhere !== baseline.elsewhere;
    const standsOut = named.has(holder) || holder === ANYONE || holder === ANONYMOUS;
    // `anyone` speaks only for the mailbox's domain. Of those outside it, the site's admins hold more than `p`.
    const outside = isUser(holder) && crossesBoundary(config, identifiers.domainOf(holder), mailbox.domain);
    const any = row.rights | row.elsewhere;
    if ((standsOut && (any || row.bar)) || (outside ? any & ~POST : differs)) rows.set(row.identifier, row);
  });
  return [...rows.values()];
}
