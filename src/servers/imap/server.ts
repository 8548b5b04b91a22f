import { decodeUtf7, encodeUtf7 } from "../../mailbox/utf7.js";
import type { RemoteOptions } from "./address.js";
import { type Argument, Connection, type Value } from "./connection.js";

export interface RemoteNamespace {
  readonly prefix: string;
  /** "" if names are flat. */
  readonly separator: string;
}

export interface RemoteNamespaces {
  readonly personal: readonly RemoteNamespace[];
  readonly otherUsers: readonly RemoteNamespace[];
  readonly shared: readonly RemoteNamespace[];
}

export interface RemoteMailbox {
  readonly name: string;
  readonly separator: string;
  /** False for a level of the hierarchy that is no mailbox. */
  readonly exists: boolean;
  /** The name is not modified UTF-7. It is given as it came, and no other call can take it. */
  readonly misencoded: boolean;
}

/** In the server's own spelling. */
export interface RemoteEntry {
  readonly identifier: string;
  readonly letters: string;
}

/**
 * Another IMAP server's mailboxes and ACLs. Names are that server's, as plain text. A refusal is a MailrightsError:
 * nonexistent, exists, denied or cannot, and unavailable when there was no answer.
 */
export class RemoteServer {
  readonly #connection: Connection;

  private constructor(connection: Connection) {
    this.#connection = connection;
  }

  static async connect(options: RemoteOptions): Promise<RemoteServer> {
    return new RemoteServer(await Connection.open(options));
  }

  /** The URL without its password. */
  get label(): string {
    return this.#connection.label;
  }

  /** What the server says it is. A site can hide that. */
  get product(): "cyrus" | "dovecot" | undefined {
    return (["cyrus", "dovecot"] as const).find((name) => this.#connection.product.toLowerCase().includes(name));
  }

  has(capability: string): boolean {
    return this.#connection.has(capability);
  }

  async namespace(): Promise<RemoteNamespaces> {
    const [personal, otherUsers, shared] = (await this.#one("NAMESPACE", [])).map((list) =>
      (Array.isArray(list) ? list : []).map((item) => {
        const prefix = this.#text(item?.[0], "NAMESPACE");
        return { prefix: decodeUtf7(prefix) ?? prefix, separator: this.#text(item?.[1] ?? "", "NAMESPACE") };
      }),
    );
    if (!personal || !otherUsers || !shared) throw this.#connection.unreadable("NAMESPACE");
    return { personal, otherUsers, shared };
  }

  async list(pattern = "*"): Promise<RemoteMailbox[]> {
    const responses = await this.#connection.run("LIST", ["", encodeUtf7(pattern)], "LIST");
    return responses.map(([flags, separator, written]) => {
      const encoded = this.#text(written, "LIST");
      const name = decodeUtf7(encoded);
      return {
        name: name ?? encoded,
        separator: this.#text(separator ?? "", "LIST"),
        exists: !/\\(noselect|nonexistent)/i.test(String(flags)),
        misencoded: name === undefined,
      };
    });
  }

  async getAcl(mailbox: string): Promise<RemoteEntry[]> {
    const [, ...pairs] = await this.#one("GETACL", [encodeUtf7(mailbox)], "ACL");
    const entries: RemoteEntry[] = [];
    for (let i = 0; i < pairs.length; i += 2) {
      entries.push({ identifier: this.#text(pairs[i], "GETACL"), letters: this.#text(pairs[i + 1], "GETACL") });
    }
    return entries;
  }

  async setAcl(mailbox: string, identifier: string, letters: string): Promise<void> {
    await this.#connection.run("SETACL", [encodeUtf7(mailbox), identifier, letters]);
  }

  async deleteAcl(mailbox: string, identifier: string): Promise<void> {
    await this.#connection.run("DELETEACL", [encodeUtf7(mailbox), identifier]);
  }

  async myRights(mailbox: string): Promise<string> {
    return this.#text((await this.#one("MYRIGHTS", [encodeUtf7(mailbox)]))[1], "MYRIGHTS");
  }

  async create(mailbox: string): Promise<void> {
    await this.#connection.run("CREATE", [encodeUtf7(mailbox)]);
  }

  /** A user's groups, or the members of `group:NAME`. The server must have XUSERGROUPS. */
  async getUserGroup(identifier: string): Promise<string[]> {
    const [, related] = await this.#one("GETUSERGROUP", [identifier], "USERGROUP");
    if (!Array.isArray(related)) throw this.#connection.unreadable("GETUSERGROUP");
    return related.map((item) => this.#text(item, "GETUSERGROUP"));
  }

  /** Any other command, with its arguments sent as they are. Resolves to the responses named `wanted`. */
  run(command: string, args: readonly Argument[], wanted?: string): Promise<Value[][]> {
    return this.#connection.run(command, args, wanted);
  }

  /** Never fails. */
  close(): Promise<void> {
    return this.#connection.close();
  }

  async #one(command: string, args: readonly string[], wanted = command): Promise<Value[]> {
    const [response, another] = await this.#connection.run(command, args, wanted);
    if (!response || another) throw this.#connection.unreadable(command);
    return response;
  }

  #text(value: Value | undefined, command: string): string {
    // Some servers do not quote a name that is spelt NIL.
    if (value === null) return "NIL";
    if (typeof value !== "string") throw this.#connection.unreadable(command);
    return value;
  }
}
