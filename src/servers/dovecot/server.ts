import type { TargetOptions } from "../../config/tables/sync.js";
import type { Acl } from "../../mailbox/acl.js";
import { positiveOf } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import { ADMIN, LOOKUP, POST, READ } from "../../mailbox/rights.js";
import { badConfig, cannot, hasCode } from "../../runtime/errors.js";
import type { Abilities, Found, MailServer, RawAcl, ServerName, Step } from "../contract.js";
import { DoveadmTransport } from "./doveadm.js";
import { DOVECOT_RIGHTS, decode, encode, isEncoded, MARKER, original } from "./encoding.js";
import { ImapTransport } from "./imap.js";
import { DovecotNames, type Layout, PUBLIC } from "./names.js";
import type { Transport } from "./transport.js";

const NEEDED = LOOKUP | READ | ADMIN;

/** Dovecot. The sync account's rights come from the global ACL file, which no mailbox's entries can take away. */
export class DovecotServer implements MailServer {
  readonly abilities: Abilities;
  readonly ownerRights = 0;
  readonly kick: MailServer["kick"];
  readonly #site: Naming;
  readonly #known: () => Iterable<string>;
  readonly #transport: Transport;
  readonly #names: DovecotNames;
  /** Any user: the public namespace is reached through one. */
  readonly #visitor: string;

  private constructor(
    site: Naming,
    options: TargetOptions,
    way: Transport,
    layout: Layout,
    known: () => Iterable<string>,
    visitor: string,
  ) {
    this.abilities = { rights: DOVECOT_RIGHTS, groups: options.groups === "shared" ? "trusted" : "none" };
    this.#site = site;
    this.#known = known;
    this.#transport = way;
    this.#names = new DovecotNames(site, layout);
    this.#visitor = visitor;
    const { kick } = way;
    this.kick = kick && ((user) => kick.call(way, this.#login(user)));
  }

  static async open(
    site: Naming,
    options: TargetOptions,
    known: () => Iterable<string>,
    likely?: string,
  ): Promise<DovecotServer> {
    const transport: Transport = options.doveadm ? new DoveadmTransport(options) : new ImapTransport(options);
    try {
      for await (const user of candidates(known, transport, likely)) {
        const layout = await transport.layout(user);
        if (!layout || !(await seesAll(transport, user))) continue;
        return new DovecotServer(site, options, transport, layout, known, user);
      }
      const mend = 'Give one of its users an INBOX here, as with "mailrights mailbox create user/NAME".';
      throw cannot(`Dovecot knows none of the site's users. ${mend}`);
    } catch (error) {
      await transport.close();
      throw error;
    }
  }

  async stores(): Promise<string[]> {
    const { identifiers, names } = this.#site;
    const listed = (await this.#transport.users()).flatMap((user) => identifiers.user(user) ?? []);
    return [PUBLIC, ...new Set([...this.#known(), ...listed].filter((user) => names.inboxOf(user)))];
  }

  async list(store: string): Promise<Found[] | undefined> {
    const found = await this.#transport.list(this.#login(store), (path) => this.#names.holds({ store, path }));
    return found && Array.from(found, ([path, validity]) => ({ store, path, id: `${store}/${validity}` }));
  }

  async idOf({ store, path }: ServerName): Promise<string | undefined> {
    const validity = await this.#transport.uidValidity(this.#login(store), path);
    return validity && `${store}/${validity}`;
  }

  async read({ store, path }: ServerName): Promise<RawAcl> {
    const raw = await this.#transport.read(this.#login(store), path);
    return new Map([...raw].filter(([identifier]) => !positiveOf(identifier).startsWith("#")));
  }

  async write({ store, path }: ServerName, step: Step, current: RawAcl): Promise<void> {
    const write = (each: Step): Promise<void> => this.#transport.write(this.#login(store), path, each, current);
    if (step.identifier !== MARKER || step.before !== undefined || step.after !== 0) return write(step);
    // Dovecot keeps an entry that has lost its rights, but makes none without any. The post right shows nothing.
    await write({ ...step, after: POST });
    await write({ ...step, before: POST });
  }

  create({ store, path }: ServerName): Promise<void> {
    return this.#transport.create(this.#login(store), path);
  }

  async rename(from: ServerName, to: ServerName): Promise<void> {
    if (from.store !== to.store) throw cannot("Dovecot moves no mailbox to another owner.");
    await this.#transport.rename(this.#login(from.store), from.path, to.path);
  }

  serverNameOf(name: MailboxName): ServerName | undefined {
    return this.#names.serverNameOf(name);
  }

  nameOf(place: ServerName): MailboxName | undefined {
    return this.#names.nameOf(place);
  }

  encode(acl: Acl, name: MailboxName): RawAcl {
    return encode(this.#site, acl, name);
  }

  decode(raw: RawAcl, name: MailboxName): { acl: Acl; foreign: string[] } {
    return decode(this.#site, raw, name);
  }

  original(raw: RawAcl, name: MailboxName): Acl {
    return original(this.#site, raw, name);
  }

  inherited(raw: RawAcl): boolean {
    return isEncoded(raw);
  }

  close(): Promise<void> {
    return this.#transport.close();
  }

  #login(store: string): string {
    return store === PUBLIC ? this.#visitor : store;
  }
}

async function* candidates(
  known: () => Iterable<string>,
  transport: Transport,
  likely?: string,
): AsyncGenerator<string> {
  if (likely !== undefined) yield likely;
  yield* await transport.users();
  yield* known();
}

/** False if there is no such user. Without the global entry a listing would be partial, so that is refused. */
async function seesAll(transport: Transport, user: string): Promise<boolean> {
  const { account } = transport;
  try {
    if ((((await transport.read(user, "INBOX")).get(`#${account}`) ?? 0) & NEEDED) === NEEDED) return true;
  } catch (error) {
    if (!hasCode(error, "nonexistent") && !hasCode(error, "denied")) throw error;
    if (!(await transport.list(user, () => false))) return false;
  }
  const mend = `Put the line "* user=${account} lrkxa" in Dovecot's global ACL file.`;
  throw badConfig(`Dovecot does not let ${account} manage every mailbox. ${mend}`);
}
