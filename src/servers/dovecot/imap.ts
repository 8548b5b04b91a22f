import type { TargetOptions } from "../../config/tables/sync.js";
import type { Rights } from "../../mailbox/rights.js";
import { decodeUtf7, encodeUtf7 } from "../../mailbox/utf7.js";
import { hasCode, MailrightsError } from "../../runtime/errors.js";
import type { RawAcl, Step } from "../contract.js";
import {
  connect,
  parseImapUrl,
  parseLetters,
  type RemoteServer,
  readAcl,
  unlessNonexistent,
  writeStep,
} from "../imap/index.js";
import type { Layout } from "./names.js";
import type { Transport } from "./transport.js";

const MOST_CONNECTIONS = 8;

/** Logs in as each user in turn, as a master user. */
export class ImapTransport implements Transport {
  readonly account: string;
  readonly width = 1;
  readonly #options: TargetOptions;
  /** The one that was used last is last. */
  readonly #open = new Map<string, RemoteServer>();

  constructor(options: TargetOptions) {
    this.account = parseImapUrl(options.url ?? "").user;
    this.#options = options;
  }

  async users(): Promise<undefined> {
    return undefined;
  }

  async layout(user: string): Promise<Layout | undefined> {
    const namespaces = await (await unlessNonexistent(this.#as(user)))?.namespace();
    const [own, ...more] = namespaces?.personal ?? [];
    if (!namespaces || !own) return undefined;
    const others = [...more, ...namespaces.otherUsers, ...namespaces.shared].map(({ prefix }) => prefix);
    const unmanaged = [...more, ...namespaces.shared.slice(1)].map(({ prefix }) => prefix);
    return { separator: own.separator, personal: own.prefix, public: namespaces.shared[0]?.prefix, others, unmanaged };
  }

  async list(user: string, pattern: string): Promise<Map<string, string> | undefined> {
    const server = await unlessNonexistent(this.#as(user));
    if (!server) return undefined;
    const args = ["", encodeUtf7(pattern)];
    const responses = await server.run(
      "LIST",
      [...args, { atom: "RETURN" }, [{ atom: "STATUS" }, [{ atom: "UIDVALIDITY" }]]],
      "STATUS",
    );
    return new Map(
      responses.map(([name, items]) => [decodeUtf7(String(name ?? "NIL")) ?? String(name), String(items?.[1])]),
    );
  }

  async uidValidity(user: string, path: string): Promise<string | undefined> {
    const server = await this.#as(user);
    const responses = await unlessNonexistent(
      server.run("STATUS", [encodeUtf7(path), [{ atom: "UIDVALIDITY" }]], "STATUS"),
    );
    const id = responses?.[0]?.[1]?.[1];
    if (!responses || typeof id === "string") return id as string | undefined;
    throw new MailrightsError("unavailable", `${server.label} gave no UIDVALIDITY for ${path}.`);
  }

  async ownRights(user: string, path: string): Promise<Rights> {
    return parseLetters(await (await this.#as(user)).myRights(path));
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

  async delete(user: string, path: string): Promise<void> {
    await (await this.#as(user)).run("DELETE", [encodeUtf7(path)]);
  }

  async leave(user: string): Promise<void> {
    await this.#open.get(user)?.close();
    this.#open.delete(user);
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
      const mend = "Its log says why.";
      throw new MailrightsError("unavailable", `Dovecot cannot open the mail of ${user} now. ${mend}`, {
        cause: error,
      });
    }
  }
}
