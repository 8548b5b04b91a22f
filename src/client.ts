// The package's `mailrights/client`: the HTTP API, on fetch alone.
import { type ClientOptions, Connection } from "./client/connection.js";
import type {
  AuthInfo,
  Context,
  EditOptions,
  Entry,
  Memberships,
  Question,
  WriteOptions,
  Written,
} from "./client/shapes.js";
import { type ErrorCode, MailrightsError } from "./runtime/errors.js";

export type * from "./client/shapes.js";
export { type ClientOptions, type ErrorCode, MailrightsError };

interface Decision {
  readonly decision: boolean;
  readonly context?: { readonly error?: { readonly code: ErrorCode; readonly message: string } };
}

function evaluationOf({ user, mailbox, right, ip }: Question): object {
  const subject = { type: "user", id: user };
  return { subject, action: { name: right }, resource: { type: "mailbox", id: mailbox }, context: { ip } };
}

/** An item that could not be decided is never taken for a no, and nothing but `true` for a yes. */
function decisionOf({ decision, context }: Decision): boolean {
  if (context?.error) throw new MailrightsError(context.error.code, context.error.message);
  if (typeof decision !== "boolean") throw new MailrightsError("unavailable", "The answer holds no decision.");
  return decision;
}

/**
 * A user of `anonymous` is someone who has not logged in. Each method rejects with a `MailrightsError`. Its code is
 * `unavailable`, which is neither a yes nor a no, when the server cannot be reached or cannot tell.
 */
export class MailrightsClient {
  readonly #connection: Connection;

  constructor(options: ClientOptions) {
    this.#connection = new Connection(options);
  }

  /** Whether a user holds a right, by name or letter. Nobody holds one on a mailbox that does not exist. */
  async check(user: string, mailbox: string, right: string, context?: Context): Promise<boolean> {
    return decisionOf(
      await this.#post("/access/v1/evaluation", evaluationOf({ user, mailbox, right, ip: context?.ip })),
    );
  }

  /** Up to 1,000 checks in one request. */
  async checkAll(questions: readonly Question[]): Promise<boolean[]> {
    if (questions.length === 0) return [];
    const body = { evaluations: questions.map(evaluationOf) };
    return (await this.#post<{ evaluations: Decision[] }>("/access/v1/evaluations", body)).evaluations.map(decisionOf);
  }

  /** A user's rights, as MYRIGHTS spells them. */
  async rights(user: string, mailbox: string, context?: Context): Promise<string> {
    // Without a user, the route would answer about the caller.
    const query = { user: user ?? "", mailbox, ip: context?.ip };
    return (await this.#connection.send<{ rights: string }>("GET", "/api/v1/rights", { query })).rights;
  }

  /** The mailboxes that a user may list, in the order of their names. */
  async list(user: string, context?: Context): Promise<string[]> {
    const search = evaluationOf({ user, mailbox: "", right: "lookup", ip: context?.ip });
    const names: string[] = [];
    let token = "";
    do {
      type Found = { results: { id: string }[]; page: { next_token: string } };
      const found = await this.#post<Found>("/access/v1/search/resource", {
        ...search,
        page: { token, limit: 10_000 },
      });
      names.push(...found.results.map(({ id }) => id));
      token = found.page.next_token;
    } while (token !== "");
    return names;
  }

  /** Checks a user's password. Undefined if they cannot log in, or cannot act as `authzid`. */
  async authenticate(
    user: string,
    password: string,
    options?: Context & { readonly authzid?: string | undefined },
  ): Promise<AuthInfo | undefined> {
    return (await this.#post<{ auth_info?: AuthInfo }>("/api/v1/authenticate", { ...options, user, password }))
      .auth_info;
  }

  getAcl(mailbox: string): Promise<{ mailbox: string; entries: Entry[]; version: string }> {
    return this.#connection.send("GET", "/api/v1/acl", { query: { mailbox } });
  }

  /** Changes these entries, all or none, and leaves the others. */
  editAcl(
    mailbox: string,
    entries: readonly Entry[],
    options?: EditOptions & { readonly recursive?: boolean },
  ): Promise<Written> {
    return this.#connection.send("PATCH", "/api/v1/acl", { body: { ...options, mailbox, entries } });
  }

  createMailbox(mailbox: string, options?: WriteOptions): Promise<Written> {
    return this.#post("/api/v1/mailboxes", { ...options, mailbox });
  }

  renameMailbox(mailbox: string, to: string, options?: WriteOptions): Promise<Written> {
    return this.#post("/api/v1/mailboxes/rename", { ...options, mailbox, to });
  }

  deleteMailbox(mailbox: string, options?: WriteOptions & { readonly recursive?: boolean }): Promise<Written> {
    return this.#connection.send("DELETE", "/api/v1/mailboxes", { query: { ...options, mailbox } });
  }

  /** The direct members of `group:NAME`, or the groups that a user is directly in. */
  memberships(identifier: string): Promise<Memberships> {
    return this.#connection.send("GET", "/api/v1/memberships", { query: { identifier } });
  }

  addMembers(group: string, members: readonly string[], options?: EditOptions): Promise<Written> {
    return this.#post("/api/v1/memberships", { ...options, group, members });
  }

  removeMembers(group: string, members: readonly string[], options?: EditOptions): Promise<Written> {
    return this.#connection.send("DELETE", "/api/v1/memberships", { query: { ...options, group, member: members } });
  }

  /** Starts a session. From then on the client uses its token, and takes up each renewal. */
  async login(user: string, password: string): Promise<void> {
    this.#connection.token = undefined;
    this.#connection.token = (await this.#post<{ token: string }>("/api/v1/login", { user, password })).token;
  }

  async logout(): Promise<void> {
    await this.#post("/api/v1/logout", {});
    this.#connection.token = undefined;
  }

  #post<T>(path: string, body: object): Promise<T> {
    return this.#connection.send("POST", path, { body });
  }
}
