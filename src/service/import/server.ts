import { type Contents, unbarred } from "../../formats/index.js";
import { groupName, isGroup, isUser } from "../../mailbox/groups.js";
import type { MailboxName } from "../../mailbox/names.js";
import { cannot, MailrightsError } from "../../runtime/errors.js";
import type { Progress } from "../../runtime/pace.js";
import { DovecotAcl, dovecotRights } from "../../servers/dovecot/index.js";
import { parseImapUrl, type RemoteEntry, type RemoteOptions, RemoteServer } from "../../servers/imap/index.js";
import { View } from "./server-names.js";

export { isImapUrl, PASSWORD_VARIABLE } from "../../servers/imap/index.js";

export interface LiveOptions extends Omit<RemoteOptions, "authzid"> {
  /** Whom to log in as, one after another. Dovecot shows no login the whole site. */
  readonly users?: readonly string[] | undefined;
  readonly progress?: Progress | undefined;
}

/** Fills `contents` from a running server. It changes nothing there. It gives the ACLs that came from Dovecot. */
export async function readServer(contents: Contents, options: LiveOptions): Promise<Map<string, DovecotAcl>> {
  const reader = new ServerReader(contents, options);
  for (const authzid of options.users?.length ? options.users : [undefined]) {
    const server = await RemoteServer.connect({ ...options, authzid }).catch((error: unknown) => {
      if (authzid === undefined || !(error instanceof MailrightsError)) throw error;
      throw new MailrightsError(error.code, `Acting as ${authzid}: ${error.message}`);
    });
    try {
      await reader.read(server, authzid);
    } finally {
      await server.close();
    }
  }
  reader.finish();
  return reader.dovecotAcls;
}

class ServerReader {
  readonly dovecotAcls = new Map<string, DovecotAcl>();
  readonly #contents: Contents;
  readonly #options: LiveOptions;
  /** Mailboxes that a login saw but could not read. A later one may. */
  readonly #unread = new Map<string, string>();
  readonly #groups = new Set<string>();
  /** The domain that an admin's login showed whole, or "" for the site. */
  #whole: string | undefined;

  constructor(contents: Contents, options: LiveOptions) {
    this.#contents = contents;
    this.#options = options;
  }

  async read(server: RemoteServer, authzid: string | undefined): Promise<void> {
    const contents = this.#contents;
    for (const needed of ["ACL", "NAMESPACE"]) {
      if (!server.has(needed)) throw cannot(`${server.label} does not offer ${needed}. Turn it on there.`);
    }
    const login = authzid ?? parseImapUrl(this.#options.url).user;
    // Dovecot can be told not to give its name, but its capabilities are its own.
    const isDovecot = server.product === "dovecot" || server.has("SNIPPET=FUZZY");
    const listed = (await server.list()).filter(({ exists }) => exists);
    const view = new View(contents, await server.namespace(), login, isDovecot, listed);
    const master = isDovecot && authzid !== undefined ? parseImapUrl(this.#options.url).user : undefined;
    const actsAsUser = master === undefined || master === login || (await this.#actsAsUser(server, master));
    const seen = new Set<string>();
    for (const [done, remote] of listed.entries()) {
      this.#options.progress?.(`Reading as ${login}`, done, listed.length);
      const name = view.nameOf(remote);
      if (!name) continue;
      if (seen.has(name.name) && !isDovecot) throw contents.clash(name.name);
      seen.add(name.name);
      if (!contents.mailboxes.has(name.name) && !contents.spared.has(name.name)) {
        const entries = await this.#aclOf(server, remote.name, name.name);
        // The master's own entry is how it reads, and no part of the site.
        const ofUsers = entries?.filter(
          ({ identifier }) => master === login || identifier.replace(/^-?#?/, "") !== master,
        );
        if (ofUsers) this.#add(name, ofUsers, isDovecot);
      }
      const acl = this.dovecotAcls.get(name.name);
      if (acl && actsAsUser && name.owner !== undefined && name.owner === contents.site.identifiers.user(login)) {
        acl.ownerRights = dovecotRights(await server.myRights(remote.name));
      }
    }
    const hasInbox = listed.some(({ name }) => name === "INBOX");
    if (view.isClassic && authzid === undefined && !hasInbox && this.#unread.size === 0) this.#whole = view.domain;
    if (server.has("XUSERGROUPS") && authzid === undefined) await this.#readGroups(server);
  }

  finish(): void {
    const contents = this.#contents;
    for (const [name, why] of this.#unread) {
      if (!contents.mailboxes.has(name) && !contents.spared.has(name)) contents.spare(name, why);
    }
    const whole = this.#whole;
    contents.scope = {
      mailbox: ({ name, domain }) => whole === "" || whole === domain || contents.mailboxes.has(name),
      // A Cyrus whose groups come from elsewhere still answers, with none.
      group: (group) => contents.groups.size > 0 && this.#groups.has(group),
    };
    if (whole !== undefined) return;
    const why = "Only what this login may list was read, so no mailbox is pruned. Cyrus shows an admin everything.";
    contents.warnings.push({ what: contents.source, why });
  }

  /** Whether a master's session on Dovecot has the user's rights, and not its own. */
  async #actsAsUser(server: RemoteServer, master: string): Promise<boolean> {
    const entries = await server
      .getAcl("INBOX")
      .catch((error: unknown) => (isRefusal(error) ? [] : Promise.reject(error)));
    const own = entries.find(({ identifier }) => identifier.replace(/^#/, "") === master);
    if (own) return dovecotRights(own.letters) !== dovecotRights(await server.myRights("INBOX"));
    if (entries.length === 0) {
      const why = `If Dovecot gives ${master} no rights, put the line "* user=${master} la" in its global ACL file.`;
      if (!this.#contents.warnings.some((each) => each.why === why))
        this.#contents.warnings.push({ what: this.#contents.source, why });
    }
    return entries.length > 0;
  }

  async #aclOf(server: RemoteServer, remote: string, name: string): Promise<RemoteEntry[] | undefined> {
    try {
      return await server.getAcl(remote);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      const why =
        error.code === "denied" ? "The login lacks the admin right on it, which reading its ACL takes." : error.message;
      this.#unread.set(name, why);
      return undefined;
    }
  }

  #add(mailbox: MailboxName, remote: readonly RemoteEntry[], isDovecot: boolean): void {
    const contents = this.#contents;
    const { identifiers, notation } = contents.site;
    const { name, owner } = mailbox;
    if (!isDovecot) {
      const entries = remote.map(({ identifier, letters }) => ({
        identifier,
        rights: contents.at(undefined, () => notation.parse(letters)),
      }));
      contents.addMailbox(mailbox, entries);
      return;
    }
    const acl = contents.at(undefined, () => new DovecotAcl(remote, owner, identifiers));
    if (acl.unbarred !== undefined) {
      contents.spare(name, unbarred(acl.unbarred));
      return;
    }
    const entries = acl.translate(
      (written, why) => contents.skip(`${name} ${written}`, why),
      (written, why) => contents.warnings.push({ what: `${name} ${written}`, why }),
    );
    if (contents.addMailbox(mailbox, entries)) this.dovecotAcls.set(name, acl);
  }

  /** No command lists all groups, so this follows memberships from everyone who has an entry. */
  async #readGroups(server: RemoteServer): Promise<void> {
    const contents = this.#contents;
    const known = new Set([...contents.subjects.values()].filter((each) => isUser(each) || isGroup(each)));
    let done = 0;
    for (const identifier of known) {
      done++;
      this.#options.progress?.("Reading groups", done, known.size);
      try {
        const related = await server.getUserGroup(identifier);
        for (const each of related) known.add(each);
        if (!isGroup(identifier)) continue;
        this.#groups.add(groupName(identifier));
        for (const member of related) contents.addOrSkipMember(groupName(identifier), member);
      } catch (error) {
        if (!isRefusal(error)) throw error;
        if (error.code === "denied" && done === 1)
          return contents.skip("groups", "The login may not read memberships.");
        contents.skip(`the memberships of ${identifier}`, error.message);
      }
    }
  }
}

function isRefusal(error: unknown): error is MailrightsError {
  return error instanceof MailrightsError && error.code !== "unavailable";
}
