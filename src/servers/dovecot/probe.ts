import { Acl } from "../../mailbox/acl.js";
import { ANYONE, asSpelt } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import { LOOKUP, plainLetters, READ, SEEN } from "../../mailbox/rights.js";
import { hasCode, MailrightsError } from "../../runtime/errors.js";
import type { MailServer, ServerName } from "../contract.js";
import { asProbeFailure, newProbeName, probeFailed, trialAcl, tryAcl } from "../probe.js";
import { type Layout, PUBLIC } from "./names.js";
import type { Transport } from "./transport.js";

export interface Subject {
  readonly server: MailServer;
  readonly transport: Transport;
  readonly layout: Layout;
  /** The user in whose mail, and through whom, it is tried. */
  readonly user: string;
  /** The sync's rights come from the global ACL file, and so its session has the site's own defaults. */
  readonly isGlobal: boolean;
}

class NotCreated extends MailrightsError {}

/** Tries a mailbox in each namespace that is managed. A new one is born with its namespace's default entries. */
export async function prove(subject: Subject): Promise<string[]> {
  const { server, layout, user, isGlobal } = subject;
  const level = newProbeName();
  const inbox = server.nameOf({ store: user, path: "INBOX" });
  if (!inbox) throw probeFailed(`${user} can have no INBOX here.`);
  const notes: string[] = [];
  const defaults = (entries: string, where: string, mend: string): void => {
    if (entries)
      notes.push(
        `Dovecot has default entries for ${where} (${entries}). They hold for whoever has no entry on a mailbox. ${mend}`,
      );
  };
  const own = await onProbe(subject, { store: user, path: layout.personal + level }, async (place) => {
    await checkSeparator(subject, place);
    await tryEntries(subject, place, inbox, trialAcl(user, false));
  });
  if (isGlobal) defaults(own, "a user's folders", "Turn off acl_defaults_from_inbox.");
  if (layout.public === undefined) return notes;
  const shared = await onProbe(subject, { store: PUBLIC, path: layout.public + level }, async (place) => {
    await checkPublic(subject, place);
    const name = { ...inbox, owner: undefined };
    await tryEntries(subject, place, name, trialAcl(user, true));
    await tryEntries(subject, place, name, Acl.of([{ identifier: ANYONE, rights: SEEN }]));
  }).catch(async (error: unknown) => {
    // A public namespace may be read-only at its top, and that is no reason to hold back every revocation.
    if (!(error instanceof NotCreated) || (await subject.transport.shown?.(user))) throw error;
    notes.push(`No probe can be created in ${layout.public}, so its default entries are not known.`);
    return "";
  });
  defaults(shared, layout.public, "Remove the dovecot-acl file in that namespace's root, or its acl blocks.");
  return notes;
}

/** Resolves to the entries that the mailbox was born with. */
async function onProbe(
  { server, transport, user }: Subject,
  place: ServerName,
  work: (place: ServerName) => Promise<void>,
): Promise<string> {
  await server.create(place).catch((error: unknown) => {
    // Dovecot calls a folder that it cannot write in an internal error.
    if (
      !(error instanceof MailrightsError) ||
      (error.code === "unavailable" && !/refused|doveadm failed/.test(error.message))
    )
      throw error;
    throw new NotCreated(
      "config",
      probeFailed(`Dovecot does not let ${transport.account} create ${place.path}. ${error.message}`).message,
    );
  });
  try {
    const born = [...(await server.read(place))].map(([identifier, rights]) => `${identifier} ${plainLetters(rights)}`);
    await work(place);
    return born.join(", ");
  } catch (error) {
    return asProbeFailure(error);
  } finally {
    await transport.delete(user, place.path).catch(asProbeFailure);
  }
}

async function tryEntries(
  { server, transport, user }: Subject,
  place: ServerName,
  name: MailboxName,
  acl: Acl,
): Promise<void> {
  const before = await transport.ownRights(user, place.path);
  const wanted = server.encode(acl, name);
  const born = await server.read(place);
  // An entry of Dovecot's config cannot be removed. It is reported as a default, and on each mailbox that has it.
  const differing = (await tryAcl(server, place, name, acl)).filter((each) => wanted.has(each) || !born.has(each));
  if (differing.length > 0) {
    const mend = server.abilities.anyoneCrossesDomains
      ? "Check acl_globals_only."
      : 'From 2.4.3 on, set encoding = "plain".';
    throw probeFailed(`Dovecot does not keep the entries for ${differing.join(", ")} as they were written. ${mend}`);
  }
  if ((await transport.ownRights(user, place.path)) !== before) {
    throw probeFailed(`The sync's session has the rights of ${user}. Take acl_user out of the userdb.`);
  }
  const held = await transport.rightsOf?.(user, place.path);
  const expected = acl.rightsOf(asSpelt(user)) ? LOOKUP | READ : SEEN;
  const isOverridden = [...(await transport.read(user, place.path)).keys()].some(
    (each) => /^-?#/.test(each) && each !== `#${transport.account}`,
  );
  if (held !== undefined && held !== expected && !isOverridden && born.size === 0) {
    const mend = server.abilities.anyoneCrossesDomains
      ? "Check acl_user in the userdb."
      : 'Its acl_groups are not ours. Set up the userdb, or set encoding = "plain".';
    throw probeFailed(
      `Dovecot gives ${user} "${plainLetters(held)}" where the entries say "${plainLetters(expected)}". ${mend}`,
    );
  }
}

/** With the wrong separator, a subfolder would not get its parent's policy. */
async function checkSeparator({ transport, layout, user }: Subject, { path }: ServerName): Promise<void> {
  if (!(await transport.shown?.(user))) return;
  const child = `${path}${layout.separator}x`;
  const wrong = probeFailed(`"${layout.separator}" is not Dovecot's separator. Set it under namespaces.`);
  await transport
    .create(user, child)
    .catch((error: unknown) => Promise.reject(hasCode(error, "cannot") ? wrong : error));
  try {
    if ((await transport.list(user, `${path}%`))?.has(child)) throw wrong;
  } finally {
    await transport.delete(user, child);
  }
}

async function checkPublic({ transport, layout, user }: Subject, { path }: ServerName): Promise<void> {
  if ((await transport.shown?.(user)) && (await transport.list(user, "*"))?.has(path)) {
    throw probeFailed(
      `${layout.public} is not the prefix of a public namespace. Mend it under namespaces, or leave it out.`,
    );
  }
}
