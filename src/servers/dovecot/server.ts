import { type TargetOptions, usesApi } from "../../config/tables/sync.js";
import type { Acl } from "../../mailbox/acl.js";
import { isNegative, positiveOf } from "../../mailbox/identifier.js";
import { isInbox, type MailboxName } from "../../mailbox/names.js";
import type { Naming } from "../../mailbox/naming.js";
import { POST, plainLetters } from "../../mailbox/rights.js";
import { badConfig, cannot } from "../../runtime/errors.js";
import { kickWith } from "../command.js";
import type {
  Abilities,
  Decoded,
  Found,
  MailServer,
  MembersOf,
  RawAcl,
  ServerName,
  Snippet,
  Step,
  Steps,
} from "../contract.js";
import { asProbeFailure, newProbeName } from "../probe.js";
import { DoveadmTransport } from "./doveadm.js";
import { DoveadmApi } from "./doveadm-api.js";
import { DoveadmCommand } from "./doveadm-command.js";
import { DOVECOT_RIGHTS } from "./entries.js";
import { ImapTransport } from "./imap.js";
import { DovecotNames, PUBLIC } from "./names.js";
import { original } from "./original.js";
import * as override from "./override.js";
import * as plain from "./plain.js";
import { prove } from "./probe.js";
import { dovecotSetup, SEE_SETUP, versionIn } from "./setup.js";
import type { Transport } from "./transport.js";
import { canOwn, firstVisit, usersOf, type Visit } from "./visit.js";

/** Dovecot 2.3 or 2.4, as an account that it gives rights on every mailbox. */
export class DovecotServer implements MailServer {
  readonly abilities: Abilities;
  readonly ownerRights = 0;
  readonly width: number;
  readonly unmanaged = new Set<string>();
  readonly kick: MailServer["kick"];
  readonly #site: Naming;
  readonly #options: TargetOptions;
  readonly #known: () => Iterable<string>;
  readonly #visit: Visit;
  readonly #transport: Transport;
  readonly #names: DovecotNames;
  readonly #isPlain: boolean;

  private constructor(site: Naming, options: TargetOptions, known: () => Iterable<string>, visit: Visit) {
    const { transport, layout } = visit;
    const { encoding, groups, kick, timeout } = options;
    this.#isPlain = encoding === "plain";
    this.abilities = {
      rights: DOVECOT_RIGHTS,
      groups: groups === "shared" ? "trusted" : "none",
      anyoneCrossesDomains: this.#isPlain,
    };
    this.width = transport.width;
    this.#site = site;
    this.#options = options;
    this.#known = known;
    this.#visit = visit;
    this.#transport = transport;
    this.#names = new DovecotNames(site, layout);
    const command = async (user: string): Promise<void> => {
      if (/[*?]/.test(user)) throw cannot(`doveadm would take ${user} for many users.`);
      await transport.leave?.(user);
      await kickWith(kick ?? [], user, timeout);
    };
    this.kick = kick ? command : transport.kick?.bind(transport);
  }

  static async open(
    site: Naming,
    options: TargetOptions,
    known: () => Iterable<string>,
    likely?: string,
  ): Promise<DovecotServer> {
    const transport = transportFor(options);
    try {
      return new DovecotServer(site, options, known, await firstVisit(transport, site, options, known, likely));
    } catch (error) {
      await transport.close();
      throw error;
    }
  }

  prove(): Promise<string[]> {
    return prove({ ...this.#visit, server: this });
  }

  get account(): string {
    return this.#transport.account;
  }

  async withProbe(user: string, work: (place: ServerName, name: MailboxName) => Promise<void>): Promise<void> {
    const place = { store: user, path: this.#visit.layout.personal + newProbeName() };
    await this.create(place).catch(asProbeFailure);
    try {
      await work(place, this.nameOf(place) as MailboxName);
    } finally {
      await this.#transport.delete(user, place.path);
    }
  }

  async stores(): Promise<string[]> {
    const { account } = this.#transport;
    const listed = await usersOf(this.#transport, this.#options);
    if (!listed) {
      this.unmanaged.add(
        "Dovecot's users cannot be listed, so anyone with no login and no INBOX here is not managed. Set list_users.",
      );
    }
    for (const user of listed ?? []) {
      if (user === account)
        this.unmanaged.add(`Dovecot has a user ${user}, who has the sync's rights on all mail. Remove that user.`);
      if (!canOwn(this.#site, user))
        this.unmanaged.add(`Dovecot's user ${user} cannot own mailboxes here under that name, and is not managed.`);
    }
    const users = [...new Set([...this.#known(), ...(listed ?? [])])].filter((user) => canOwn(this.#site, user));
    await this.#noteOtherSources(
      new Set([...users, ...(listed ?? [])].flatMap((user) => [user, ...user.split(/[@.]/)])),
    );
    return [PUBLIC, ...users];
  }

  async list(store: string): Promise<Found[] | undefined> {
    const { personal, public: prefix } = this.#visit.layout;
    const user = this.#login(store);
    if (store === PUBLIC && prefix === undefined) return [];
    const found = await this.#transport.list(user, `${store === PUBLIC ? prefix : personal}*`);
    // Dovecot makes an INBOX when it is first opened, and may not list it until then.
    const inbox =
      found && store !== PUBLIC && !found.has("INBOX") && (await this.#transport.uidValidity(user, "INBOX"));
    if (inbox) found.set("INBOX", inbox);
    const all = found && Array.from(found, ([path, validity]) => ({ store, path, id: `${store}/${validity}` }));
    return all?.filter((place) => this.#names.holds(place));
  }

  async idOf({ store, path }: ServerName): Promise<string | undefined> {
    const validity = await this.#transport.uidValidity(this.#login(store), path);
    return validity && `${store}/${validity}`;
  }

  async read({ store, path }: ServerName): Promise<RawAcl> {
    const { account } = this.#transport;
    const raw = new Map(await this.#transport.read(this.#login(store), path));
    // A copy of the sync's entry in an INBOX's file passes the first check, whatever the config says now.
    if (!raw.has(account) && !raw.has(`#${account}`))
      throw badConfig(`Dovecot does not let ${account} manage ${path}. ${SEE_SETUP}`);
    for (const [identifier, rights] of raw) {
      const isGlobal = positiveOf(identifier).startsWith("#");
      if (isGlobal && identifier !== `#${account}`) {
        const entry = `${identifier.replace("#", "")} "${plainLetters(rights)}"`;
        this.unmanaged.add(
          `Dovecot's global ACL file has an entry for ${entry}, which outranks what is pushed. Move it into the policy here.`,
        );
      }
      // 2.4 copies the sync's own entry into each ACL file that it writes, with an empty negative one.
      if (isGlobal || (isNegative(identifier) && !rights) || identifier === account) raw.delete(identifier);
    }
    return raw;
  }

  async write({ store, path }: ServerName, step: Step, current: RawAcl): Promise<void> {
    const write = (each: Step): Promise<void> => this.#transport.write(this.#login(store), path, each, current);
    if (step.identifier !== override.MARKER || step.before !== undefined || step.after !== 0) return write(step);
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

  encode(acl: Acl, name: MailboxName, named?: readonly string[]): RawAcl {
    if (!this.#isPlain) return override.encode(this.#site, acl, name, named);
    return plain.encode(acl, name, this.#transport.account, (user) =>
      this.unmanaged.add(
        `No entry on Dovecot can name the user ${user}, who gets only what all do. Where ${user} is barred, all are.`,
      ),
    );
  }

  decode(raw: RawAcl, name: MailboxName, named?: readonly string[]): Decoded {
    return this.#isPlain ? plain.decode(this.#site, raw, name) : override.decode(this.#site, raw, name, named);
  }

  namedIn(raw: RawAcl): string[] {
    return this.#isPlain ? [] : override.namedIn(raw);
  }

  steps(current: RawAcl, wanted: RawAcl, name: MailboxName): Steps {
    return (this.#isPlain ? plain : override).steps(this.#site, current, wanted, name);
  }

  async original(raw: RawAcl, name: MailboxName, membersOf: MembersOf): Promise<Decoded> {
    return override.isEncoded(raw)
      ? override.decode(this.#site, raw, name)
      : original(this.#site, raw, name, membersOf);
  }

  inherited(raw: RawAcl, { path }: ServerName, above: ServerName): boolean {
    if (!this.#isPlain) return override.isEncoded(raw);
    // Here a user's folders are below the INBOX. There they are beside it, and get none of its shares.
    const { personal, separator } = this.#visit.layout;
    const parent = this.nameOf(above);
    return raw.size > 0 && (!parent || !isInbox(parent) || (personal === "" && path.startsWith(`INBOX${separator}`)));
  }

  close(): Promise<void> {
    return this.#transport.close();
  }

  #login(store: string): string {
    return store === PUBLIC ? this.#visit.user : store;
  }

  async #noteOtherSources(users: ReadonlySet<string>): Promise<void> {
    const { layout, user } = this.#visit;
    const prefixes = new Set(layout.unmanaged);
    const shown = await this.#transport.shown?.(user);
    const own = shown && (await this.#transport.list(user, `${layout.personal}*`));
    for (const path of shown ?? []) {
      const levels = path.split(layout.separator);
      const isAccountedFor =
        own?.has(path) || this.#names.holds({ store: PUBLIC, path }) || levels.some((level) => users.has(level));
      if (levels.length > 1 && !isAccountedFor && (await this.#transport.uidValidity(user, path)))
        prefixes.add(levels[0] + layout.separator);
    }
    for (const prefix of prefixes) {
      this.unmanaged.add(`The namespace "${prefix}" is not managed: only the personal one and one public one are.`);
    }
    const settings = (await this.#transport.settings?.()) ?? "";
    if (/^\s*acl_defaults_from_inbox = yes/m.test(settings)) {
      this.unmanaged.add(
        "With acl_defaults_from_inbox, a share of an INBOX holds on its owner's other folders too. Turn that off.",
      );
    }
    if (settings && !/^\s*(acl_shared_dict = \S|acl_sharing_map \{)/m.test(settings)) {
      this.unmanaged.add("Dovecot has no acl_shared_dict or acl_sharing_map, so users' shares stay out of LIST.");
    }
  }
}

/** The lines for this Dovecot, or for each version if it cannot be asked which it is. */
export async function setupOfDovecot(options: TargetOptions): Promise<Snippet[]> {
  const settings = await transportFor(options)
    .settings?.()
    .catch(() => undefined);
  return (settings ? [versionIn(settings)] : (["2.3", "2.4"] as const)).flatMap((version) =>
    dovecotSetup(options, version),
  );
}

function transportFor(options: TargetOptions): Transport {
  if (options.doveadm) return new DoveadmTransport(new DoveadmCommand(options.doveadm, options.timeout));
  return usesApi(options) ? new DoveadmTransport(new DoveadmApi(options)) : new ImapTransport(options);
}
