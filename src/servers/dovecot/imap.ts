import type { TargetOptions } from "../../config/tables/sync.js";
import { encodeUtf7 } from "../../mailbox/utf7.js";
import { hasCode, MailrightsError } from "../../runtime/errors.js";
import type { RawAcl, Step } from "../contract.js";
import { connect, parseImapUrl, type RemoteServer, readAcl, unlessNonexistent, writeStep } from "../imap/index.js";
import type { Layout } from "./names.js";
import type { Transport } from "./transport.js";

const MOST_CONNECTIONS = 8;

/** Logs in as each user in turn, as a master user. */
export class ImapTransport implements Transport {
  readonly account: string;
  readonly #options: TargetOptions;
  /** The one that was used last is last. */
  readonly #open = new Map<string, RemoteServer>();

  constructor(options: TargetOptions) {
    this.account = parseImapUrl(options.url ?? "").user;
    this.#options = options;
  }

  async users(): Promise<string[]> {
    return [];
  }

  async layout(user: string): Promise<Layout | undefined> {
    const namespaces = await (await unlessNonexistent(this.#as(user)))?.namespace();
    const [own, ...more] = namespaces?.personal ?? [];
    if (!namespaces || !own) return undefined;
    const others = [...more, ...namespaces.otherUsers, ...namespaces.shared].map(({ prefix }) => prefix);
    return { separator: own.separator, personal: own.prefix, public: namespaces.shared[0]?.prefix, others };
  }

  async list(user: string, wanted: (path: string) => boolean): Promise<Map<string, string> | undefined> {
    const server = await unlessNonexistent(this.#as(user));
    if (!server) return undefined;
    const found = new Map<string, string>();
    for (const { name, exists, misencoded } of await server.list()) {
      const id = exists && !misencoded && wanted(name) ? await this.uidValidity(user, name) : undefined;
      if (id !== undefined) found.set(name, id);
    }
    return found;
  }

  async uidValidity(user: string, path: string): Promise<string | undefined> {
    const server = await this.#as(user);
    const responses = await unlessNonexistent(server.run("EXAMINE", [encodeUtf7(path)], "OK"));
    if (!responses) return undefined;
    // Dovecot hangs up on a client whose open mailbox is deleted.
    await server.run("UNSELECT", []);
    const [, id] = /\[UIDVALIDITY (\d+)\]/.exec(responses.join(" ")) ?? [];
    if (id === undefined) throw new MailrightsError("unavailable", `${server.label} gave no UIDVALIDITY for ${path}.`);
    return id;
  }

  async read(user: string, path: string): Promise<RawAcl> {
    return readAcl(await this.#as(user), path);
  }

  async write(user: string, path: string, step: Step): Promise<void> {
    await writeStep(await this.#as(user), path, step);
  }

  async create(user: string, path: string): Promise<void> {
    await (await this.#as(user)).create(path);
  }

  async rename(user: string, from: string, to: string): Promise<void> {
    await (await this.#as(user)).run("RENAME", [encodeUtf7(from), encodeUtf7(to)]);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#open.values()].map((server) => server.close()));
    this.#open.clear();
  }

  async #as(user: string): Promise<RemoteServer> {
    const server = this.#open.get(user) ?? (await this.#logIn(user));
    this.#open.delete(user);
    this.#open.set(user, server);
    for (const [idle, each] of [...this.#open].slice(0, -MOST_CONNECTIONS)) {
      this.#open.delete(idle);
      await each.close();
    }
    return server;
  }

  async #logIn(user: string): Promise<RemoteServer> {
    try {
      return await connect(this.#options, user);
    } catch (error) {
      if (!hasCode(error, "unauthenticated") || error.message.includes("Authentication failed")) throw error;
      // The master's password was not at fault.
      if (error.message.includes("Authorization failed")) {
        throw new MailrightsError("nonexistent", `Dovecot has no user ${user}.`);
      }
      const mend = "Its log says why. Check that its userdb can reach mailrights.";
      throw new MailrightsError("unavailable", `Dovecot cannot open the mail of ${user} now. ${mend}`, {
        cause: error,
      });
    }
  }
}
