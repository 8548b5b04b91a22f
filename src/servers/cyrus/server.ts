import { randomUUID } from "node:crypto";
import type { TargetOptions } from "../../config/tables/sync.js";
import { Acl } from "../../mailbox/acl.js";
import { isUser } from "../../mailbox/groups.js";
import type { MailboxName } from "../../mailbox/names.js";
import { Namespace } from "../../mailbox/namespace.js";
import type { Naming } from "../../mailbox/naming.js";
import { ALL_RIGHTS, type Rights } from "../../mailbox/rights.js";
import { decodeUtf7, encodeUtf7 } from "../../mailbox/utf7.js";
import { badConfig, hasCode } from "../../runtime/errors.js";
import { kickWith } from "../command.js";
import {
  type Abilities,
  type Decoded,
  type Found,
  type MailServer,
  type RawAcl,
  rawOf,
  type ServerName,
  type Step,
  type Steps,
} from "../contract.js";
import {
  connect,
  parseImapUrl,
  parseLetters,
  type RemoteServer,
  readAcl,
  unlessNonexistent,
  writeStep,
} from "../imap/index.js";
import { asProbeFailure, newProbeName, probeFailed, trialAcl, tryAcl } from "../probe.js";
import { stepsBetween } from "../steps.js";

const UNIQUE_ID = "/shared/vendor/cmu/cyrus-imapd/uniqueid";

/** The folders in which Cyrus keeps a user's calendars and the like. Any other name with a `#` is the user's own. */
const ITS_OWN = "calendars|addressbooks|drive|notifications|sieve|jmap|jmapsubmission|jmappushsubscription";

/** Those, and mailboxes that await expiry. Their ACLs are not IMAP's business. */
const NOT_MAIL = {
  "/": new RegExp(`^DELETED/|^user/[^/]+/#(?:${ITS_OWN})(?:/|$)`),
  ".": new RegExp(`^DELETED\\.|^user\\.[^.]+\\.#(?:${ITS_OWN})(?:\\.|$)`),
};

/** Cyrus, as one of its admins, whom no entry can lock out. */
export class CyrusServer implements MailServer {
  readonly abilities: Abilities;
  ownerRights: Rights = 0;
  readonly width = 1;
  readonly unmanaged = new Set<string>();
  readonly kick: MailServer["kick"];
  readonly account: string;
  readonly #site: Naming;
  readonly #server: RemoteServer;
  readonly #namespace: Namespace;

  private constructor(site: Naming, options: TargetOptions, server: RemoteServer, separator: string) {
    this.abilities = {
      rights: ALL_RIGHTS,
      groups: options.groups === "shared" ? "grants" : "none",
      anyoneCrossesDomains: false,
    };
    const { kick, timeout, url = "" } = options;
    this.kick = kick && ((user) => kickWith(kick, user, timeout));
    this.account = parseImapUrl(url).user;
    this.#site = site;
    this.#server = server;
    const config = { ...site.config, unixhierarchysep: separator === "/" };
    this.#namespace = new Namespace({ ...site, config }, { user: undefined, isAdmin: true });
  }

  static async open(site: Naming, options: TargetOptions): Promise<CyrusServer> {
    const server = await connect(options);
    try {
      await requireAdmin(server, site.identifiers.domainOfUser(parseImapUrl(options.url ?? "").user));
      const { otherUsers, shared } = await server.namespace();
      const target = new CyrusServer(site, options, server, (otherUsers[0] ?? shared[0])?.separator ?? "/");
      await target.#askOwnerRights();
      return target;
    } catch (error) {
      await server.close();
      throw error;
    }
  }

  async prove(): Promise<string[]> {
    await this.withProbe("", async (place, name) => {
      const differing = await tryAcl(this, place, name, trialAcl(this.account, true)).catch(asProbeFailure);
      if (differing.length > 0)
        throw probeFailed(`Cyrus does not keep the entries for ${differing.join(", ")} as they were written.`);
    });
    return [];
  }

  async withProbe(user: string, work: (place: ServerName, name: MailboxName) => Promise<void>): Promise<void> {
    const name = this.#site.names.of(this.#site.identifiers.domainOfUser(user), newProbeName());
    const place = this.serverNameOf(name) as ServerName;
    await this.create(place).catch(asProbeFailure);
    try {
      await work(place, name);
    } finally {
      // Even an admin needs the right.
      await this.#server.setAcl(place.path, this.account, "x");
      await this.#server.run("DELETE", [place.path]);
    }
  }

  async stores(): Promise<string[]> {
    return [""];
  }

  async list(store: string): Promise<Found[]> {
    const listed = await this.#server.list();
    const ids = await this.#ids("*");
    // One without an id went away in between, which the next look finds out.
    return listed.flatMap(({ name: path, exists, misencoded }) => {
      if (misencoded)
        this.unmanaged.add(`${path} is not named in modified UTF-7, so its ACL is left as it is. Rename it.`);
      const id = exists && this.#isMail(path) ? ids.get(path) : undefined;
      return id === undefined ? [] : [{ store, path, id }];
    });
  }

  async idOf({ path }: ServerName): Promise<string | undefined> {
    return (await this.#ids(path)).get(path);
  }

  read({ path }: ServerName): Promise<RawAcl> {
    return readAcl(this.#server, path);
  }

  write({ path }: ServerName, step: Step): Promise<void> {
    return writeStep(this.#server, path, step);
  }

  create({ path }: ServerName): Promise<void> {
    return this.#server.create(path);
  }

  async rename(from: ServerName, to: ServerName): Promise<void> {
    await this.#server.run("RENAME", [encodeUtf7(from.path), encodeUtf7(to.path)]);
  }

  serverNameOf(name: MailboxName): ServerName | undefined {
    const path = this.#namespace.nameOf(name);
    return path === undefined || !this.#isMail(path) ? undefined : { store: "", path };
  }

  nameOf({ path }: ServerName): MailboxName | undefined {
    const name = this.#site.names.tryParse(this.#namespace.resolve(path) ?? "");
    return name && this.serverNameOf(name)?.path === path ? name : undefined;
  }

  encode(acl: Acl, { owner }: MailboxName): RawAcl {
    const raw = rawOf(acl);
    // Cyrus puts these back into the owner's entry at every change.
    if (owner !== undefined && this.ownerRights) raw.set(owner, (raw.get(owner) ?? 0) | this.ownerRights);
    return raw;
  }

  decode(raw: RawAcl): Decoded {
    const foreign: string[] = [];
    const entries = [...raw].flatMap(([written, rights]) => {
      const identifier = this.#site.identifiers.spell(written);
      if (identifier === undefined) foreign.push(written);
      return identifier === undefined ? [] : [{ identifier, rights }];
    });
    return { acl: Acl.of(entries), foreign };
  }

  steps(current: RawAcl, wanted: RawAcl): Steps {
    return stepsBetween(current, wanted, isUser);
  }

  async original(raw: RawAcl): Promise<Decoded> {
    return this.decode(raw);
  }

  inherited(): boolean {
    return true;
  }

  close(): Promise<void> {
    return this.#server.close();
  }

  #isMail(path: string): boolean {
    const [local] = this.#site.names.split(path);
    return !NOT_MAIL[this.#namespace.separator === "/" ? "/" : "."].test(local);
  }

  async #ids(pattern: string): Promise<Map<string, string>> {
    const responses = await unlessNonexistent(
      this.#server.run("GETMETADATA", [encodeUtf7(pattern), UNIQUE_ID], "METADATA"),
    );
    const ids = new Map<string, string>();
    for (const [name, entry] of responses ?? []) {
      const [path, id] = [decodeUtf7(String(name ?? "NIL")), entry?.[1]];
      if (path !== undefined && typeof id === "string") ids.set(path, id);
    }
    return ids;
  }

  /** Cyrus's own `implicit_owner_rights` are what LISTRIGHTS always grants an owner. Without an INBOX they are moot. */
  async #askOwnerRights(): Promise<void> {
    for (const { name: path, exists } of await this.#server.list(`user${this.#namespace.separator}%`)) {
      const owner = exists ? this.nameOf({ store: "", path })?.owner : undefined;
      if (owner === undefined) continue;
      const [answer] = await this.#server.run("LISTRIGHTS", [encodeUtf7(path), owner], "LISTRIGHTS");
      this.ownerRights = parseLetters(String(answer?.[2] ?? ""));
      return;
    }
  }
}

/** Anyone else would get a partial listing, and could be locked out. Only an admin hears that DUMP found nothing. */
async function requireAdmin(server: RemoteServer, domain: string): Promise<void> {
  const refusal = await server.run("DUMP", [`mailrights-${randomUUID()}`]).catch((error: unknown) => error);
  if (hasCode(refusal, "unavailable")) throw refusal;
  if (domain === "" && hasCode(refusal, "nonexistent")) return;
  const mend = 'Give a user without a domain who is in "admins" in imapd.conf.';
  throw badConfig(`${server.label} is not an admin of a whole Cyrus. ${mend}`);
}
