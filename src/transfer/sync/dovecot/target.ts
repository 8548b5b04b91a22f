import type { TargetOptions } from "../../../config/tables/sync.js";
import type { Acl } from "../../../mailbox/acl.js";
import { positiveOf } from "../../../mailbox/identifiers.js";
import type { MailboxName } from "../../../mailbox/names.js";
import { ADMIN, LOOKUP, POST, READ } from "../../../mailbox/rights.js";
import { hasCode, MailrightsError } from "../../../runtime/errors.js";
import type { Abilities } from "../../../service/flat/flatten.js";
import { knownUsers } from "../../../service/flat/people.js";
import type { Service } from "../../../service/service.js";
import type { Found, Place, RawAcl, Step, Target } from "../target.js";
import { DoveadmTransport } from "./doveadm.js";
import { DOVECOT_RIGHTS, decode, encode, isEncoded, MARKER, original } from "./encoding.js";
import { ImapTransport } from "./imap.js";
import { DovecotNames, PUBLIC } from "./names.js";
import type { Transport } from "./transport.js";

const NEEDED = LOOKUP | READ | ADMIN;

/** Dovecot. The sync account's rights come from the global ACL file, which no mailbox's entries can take away. */
export class DovecotTarget implements Target {
  readonly abilities: Abilities;
  readonly ownerRights = 0;
  readonly kick: Target["kick"];
  readonly #service: Service;
  readonly #transport: Transport;
  readonly #names: DovecotNames;
  /** Any user: the public namespace is reached through one. */
  readonly #visitor: string;

  private constructor(service: Service, options: TargetOptions, way: Transport, names: DovecotNames, visitor: string) {
    this.abilities = { rights: DOVECOT_RIGHTS, groups: options.groups === "shared" ? "trusted" : "none" };
    this.#service = service;
    this.#transport = way;
    this.#names = names;
    this.#visitor = visitor;
    const { kick } = way;
    this.kick = kick && ((user) => kick.call(way, this.#login(user)));
  }

  /** `likely` is a user who was there last time. Dovecot delays each login for one who is not. */
  static async open(service: Service, options: TargetOptions, likely?: string): Promise<DovecotTarget> {
    const transport: Transport = options.doveadm ? new DoveadmTransport(options) : new ImapTransport(options);
    try {
      for await (const user of candidates(service, transport, likely)) {
        const layout = await transport.layout(user);
        if (!layout || !(await seesAll(transport, user))) continue;
        return new DovecotTarget(service, options, transport, new DovecotNames(service, layout), user);
      }
      const mend = 'Give one of its users an INBOX here, as with "mailrights mailbox create user/NAME".';
      throw new MailrightsError("cannot", `Dovecot knows none of the site's users. ${mend}`);
    } catch (error) {
      await transport.close();
      throw error;
    }
  }

  async stores(): Promise<string[]> {
    const { identifiers, names } = this.#service;
    const listed = (await this.#transport.users()).flatMap((user) => identifiers.user(user) ?? []);
    return [PUBLIC, ...new Set([...knownUsers(this.#service), ...listed].filter((user) => names.inboxOf(user)))];
  }

  async list(store: string): Promise<Found[] | undefined> {
    const found = await this.#transport.list(this.#login(store), (path) => this.#names.holds({ store, path }));
    return found && Array.from(found, ([path, validity]) => ({ store, path, id: `${store}/${validity}` }));
  }

  async idOf({ store, path }: Place): Promise<string | undefined> {
    const validity = await this.#transport.uidValidity(this.#login(store), path);
    return validity && `${store}/${validity}`;
  }

  async read({ store, path }: Place): Promise<RawAcl> {
    const raw = await this.#transport.read(this.#login(store), path);
    return new Map([...raw].filter(([identifier]) => !positiveOf(identifier).startsWith("#")));
  }

  async write({ store, path }: Place, step: Step, current: RawAcl): Promise<void> {
    const write = (each: Step): Promise<void> => this.#transport.write(this.#login(store), path, each, current);
    if (step.identifier !== MARKER || step.before !== undefined || step.after !== 0) return write(step);
    // Dovecot keeps an entry that has lost its rights, but makes none without any. The post right shows nothing.
    await write({ ...step, after: POST });
    await write({ ...step, before: POST });
  }

  create({ store, path }: Place): Promise<void> {
    return this.#transport.create(this.#login(store), path);
  }

  async rename(from: Place, to: Place): Promise<void> {
    if (from.store !== to.store) throw new MailrightsError("cannot", "Dovecot moves no mailbox to another owner.");
    await this.#transport.rename(this.#login(from.store), from.path, to.path);
  }

  placeOf(name: MailboxName): Place | undefined {
    return this.#names.placeOf(name);
  }

  nameOf(place: Place): MailboxName | undefined {
    return this.#names.nameOf(place);
  }

  encode(acl: Acl, name: MailboxName): RawAcl {
    return encode(this.#service, acl, name);
  }

  decode(raw: RawAcl, name: MailboxName): { acl: Acl; foreign: string[] } {
    return decode(this.#service, raw, name);
  }

  original(raw: RawAcl, name: MailboxName): Acl {
    return original(this.#service, raw, name);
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

async function* candidates(service: Service, transport: Transport, likely?: string): AsyncGenerator<string> {
  if (likely !== undefined) yield likely;
  yield* await transport.users();
  yield* knownUsers(service);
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
  throw new MailrightsError("config", `Dovecot does not let ${account} manage every mailbox. ${mend}`);
}
