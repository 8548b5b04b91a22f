import type { Identifier } from "../../mailbox/identifier.js";
import { isInbox, type MailboxName } from "../../mailbox/names.js";
import { badConfig, messageOf } from "../../runtime/errors.js";
import { type Eventually, eventually, now } from "../../runtime/eventually.js";
import { internalsOf, type Parts, type Service } from "../access/index.js";
import { foldCase, foldDomain, hopsOf, type MailAddress, parseMailAddress } from "./envelope.js";

export interface AddressOptions {
  readonly addresses: Readonly<Record<string, string>>;
  readonly domains: readonly string[];
  readonly recipient_delimiter: string;
}

/** The mailbox that an address stands for. It need not exist. */
export interface Destination {
  readonly name: string;
  /** The address is a user's own, and mail to it needs no right. */
  readonly own: boolean;
  /** Whose own it is. They may always send from it. */
  readonly owner?: Identifier | undefined;
  /** Set when the address itself spells the folder, in the `postuser` form. */
  readonly folder?: Pick<MailboxName, "domain" | "path">;
}

const NOWHERE: Destination = { name: "", own: false };
/** The key of an entry without a domain. */
const LOCAL = "";

/** Which mailbox each mail address stands for: those that the config lists, and Cyrus's `postuser+Folder`. */
export class AddressBook {
  readonly #service: Parts;
  readonly #delimiters: string;
  readonly #postuser: string;
  /** By folded local part, then by domain. */
  readonly #entries = new Map<string, Map<string, Destination>>();
  /** The domains that stand for the default one. */
  readonly #localDomains: Set<string>;
  readonly #listedDomains = new Set<string>();

  constructor(service: Service, { addresses, domains, recipient_delimiter }: AddressOptions) {
    const { config } = service;
    this.#service = internalsOf(service);
    this.#delimiters = recipient_delimiter;
    this.#postuser = foldCase(config.postuser);
    this.#localDomains = new Set([config.defaultdomain, "localhost", ...domains].map(foldDomain));
    for (const [address, mailbox] of Object.entries(addresses)) {
      try {
        this.#add(parseMailAddress(address), service.names.parse(mailbox));
      } catch (error) {
        throw badConfig(`${config.file}: postfix.addresses: "${address}": ${messageOf(error)}`);
      }
    }
  }

  /** The listed mailboxes that do not exist, and whose addresses are refused until they do. */
  missing(): string[] {
    const listed = [...this.#entries.values()].flatMap((byDomain) => [...byDomain.values()]);
    return listed.filter(({ name, own }) => !own && !this.#service.site.mailboxes.get(name)).map(({ name }) => name);
  }

  /** Every mailbox that mail to an address could land in; none if it is not ours. */
  destinationsOf(address: string): Eventually<Destination[]> {
    return eventually(() => this.#destinationsOf(address));
  }

  #destinationsOf(address: string): Destination[] {
    const hops = hopsOf(address);
    if (!hops) return [NOWHERE];
    const found: Destination[] = [];
    for (const hop of hops) {
      if (this.#collect(found, hop.local, hop.domain)) continue;
      const folder = this.#folderOf(hop);
      if (folder) found.push(folder);
      const base = this.#withoutDetail(hop.local);
      const listed: Destination[] = [];
      if (base === hop.local || !this.#collect(listed, base, hop.domain)) continue;
      // Postfix tries the whole address first, so info-desk is a user before it is info with a detail.
      const user = folder ? undefined : this.#userAt(hop);
      found.push(
        ...(user ? [{ name: this.#service.names.inboxOf(user)?.name ?? "", own: true, owner: user }] : listed),
      );
    }
    return found;
  }

  /** The user whose name an address is. Users make no INBOX but their own, so nobody can claim an address this way. */
  #userAt({ local, domain: mailDomain }: MailAddress): Identifier | undefined {
    const { config, identifiers, logins, mechanism, names, site } = this.#service;
    const domain = this.#mailboxDomain(mailDomain);
    const user =
      domain === undefined ? undefined : identifiers.user(domain ? `${foldCase(local)}@${domain}` : foldCase(local));
    if (user === undefined) return undefined;
    if (logins.termsOf(user) || site.mailboxes.get(names.inboxOf(user)?.name ?? "")) return user;
    const isListed =
      config.auth_mech === "pts"
        ? now(mechanism.user(user))?.name === user
        : now(mechanism.hasAccount?.(user) ?? false);
    return isListed ? user : undefined;
  }

  #add({ local, domain = LOCAL }: MailAddress, mailbox: MailboxName): void {
    const byDomain = this.#entries.get(foldCase(local)) ?? new Map<string, Destination>();
    const earlier = byDomain.get(domain);
    if (earlier && earlier.name !== mailbox.name) {
      throw new Error(
        `this address is also listed for ${earlier.name}, and letter case makes no difference. Keep one.`,
      );
    }
    const ownerLevel = mailbox.owner && this.#service.identifiers.homeLevelOf(mailbox.owner);
    const own = isInbox(mailbox) || (!!ownerLevel && foldCase(ownerLevel) === foldCase(this.#withoutDetail(local)));
    this.#entries.set(
      foldCase(local),
      byDomain.set(domain, { name: mailbox.name, own, owner: own ? mailbox.owner : undefined }),
    );
    this.#listedDomains.add(domain);
  }

  /** Without a domain, the address may become any that has its local part. */
  #collect(found: Destination[], local: string, domain: string | undefined): boolean {
    const byDomain = this.#entries.get(foldCase(local));
    if (!byDomain) return false;
    if (domain === undefined) return found.push(...byDomain.values()) > 0;
    const entry = byDomain.get(domain) ?? (this.#localDomains.has(domain) ? byDomain.get(LOCAL) : undefined);
    return entry !== undefined && found.push(entry) > 0;
  }

  #withoutDetail(local: string): string {
    for (let i = 1; i < local.length; i++) if (this.#delimiters.includes(local.charAt(i))) return local.slice(0, i);
    return local;
  }

  /** As in Cyrus's lmtpd: the folder keeps its case, has the site's separator, and its empty levels are dropped. */
  #folderOf({ local, domain: mailDomain }: MailAddress): Destination | undefined {
    const plus = local.indexOf("+");
    if (plus < 0 || foldCase(local.slice(0, plus)) !== this.#postuser) return undefined;
    const domain = this.#mailboxDomain(mailDomain);
    if (domain === undefined) return undefined;
    const { config, names } = this.#service;
    const written = local.slice(plus + 1);
    if (!config.unixhierarchysep && written.includes("/")) return NOWHERE;
    const slashed = config.unixhierarchysep ? written : written.replaceAll(".", "/").replaceAll("^", ".");
    const path = slashed.split("/").filter(Boolean).join("/");
    return { name: names.join(domain, path), own: false, folder: { domain, path } };
  }

  /** Undefined for a mail domain that is not ours. */
  #mailboxDomain(mailDomain: string | undefined): string | undefined {
    const { config, replica, site } = this.#service;
    if (mailDomain === undefined || mailDomain === config.defaultdomain) return "";
    if (config.virtdomains) {
      replica.requireCurrent();
      if (site.mailboxes.level(mailDomain, "")) return mailDomain;
    }
    if (this.#localDomains.has(mailDomain)) return "";
    if (!this.#listedDomains.has(mailDomain)) return undefined;
    return config.virtdomains ? mailDomain : "";
  }
}
