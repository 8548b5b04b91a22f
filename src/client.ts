// The package's `mailrights/client`: the HTTP API, on fetch alone.

import type { AclEntry, Answer, Evaluation, MailboxAcl, MembershipList, RequestBody } from "./api/index.js";
import { type ClientOptions, Connection } from "./client/connection.js";
import { type ErrorCode, MailrightsError } from "./runtime/errors.js";

export { type ClientOptions, type ErrorCode, MailrightsError };

/** In an edit, `+` before the rights adds, `-` takes away, and "" removes the entry. */
export type Entry = AclEntry;
export type Written = Answer<"PATCH /api/v1/acl">;
export type Memberships = MembershipList;
/** KumoMTA's shape. When one user acts as another, it has both identities, the authzid's first. */
export type AuthInfo = NonNullable<Answer<"POST /api/v1/authenticate">["auth_info"]>;
/** With `dry_run`, every check is made and the effect reported, but nothing changes. */
export type WriteOptions = Pick<RequestBody<"PATCH /api/v1/acl">, "dry_run">;
/** `if_version` is the `version` that was read. If it is stale, the edit rejects with the code `conflict`. */
export type EditOptions = Pick<RequestBody<"PATCH /api/v1/acl">, "dry_run" | "if_version">;

/** What is known of the subject of a question. */
export interface Context {
  /** The address that they connect from. Without it, a Deny that depends on the address applies. */
  readonly ip?: string | undefined;
}

export interface Question extends Context {
  readonly user: string;
  readonly mailbox: string;
  /** A right's name or letter. */
  readonly right: string;
}

function evaluationOf({ user, mailbox, right, ip }: Question): RequestBody<"POST /access/v1/evaluation"> {
  const subject = { type: "user", id: user } as const;
  return { subject, action: { name: right }, resource: { type: "mailbox", id: mailbox }, context: { ip } };
}

/** An item that could not be decided is never taken for a no, and nothing but `true` for a yes. */
function decisionOf({ decision, context }: Evaluation): boolean {
  if (context?.error) throw new MailrightsError(context.error.code as ErrorCode, context.error.message);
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
    const body = evaluationOf({ user, mailbox, right, ip: context?.ip });
    return decisionOf(await this.#connection.send("POST /access/v1/evaluation", { body }));
  }

  /** Up to 1,000 checks in one request. */
  async checkAll(questions: readonly Question[]): Promise<boolean[]> {
    if (questions.length === 0) return [];
    const body = { evaluations: questions.map(evaluationOf) };
    const answer = await this.#connection.send("POST /access/v1/evaluations", { body });
    if ("evaluations" in answer) return answer.evaluations.map(decisionOf);
    throw new MailrightsError("unavailable", "The answer holds no decisions.");
  }

  /** A user's rights, as MYRIGHTS spells them. */
  async rights(user: string, mailbox: string, context?: Context): Promise<string> {
    // Without a user, the route would answer about the caller.
    const query = { user: user ?? "", mailbox, ip: context?.ip };
    return (await this.#connection.send("GET /api/v1/rights", { query })).rights;
  }

  /** The mailboxes that a user may list, in the order of their names. */
  async list(user: string, context?: Context): Promise<string[]> {
    const search = evaluationOf({ user, mailbox: "", right: "lookup", ip: context?.ip });
    const names: string[] = [];
    let token = "";
    do {
      const body = { ...search, page: { token, limit: 10_000 } };
      const found = await this.#connection.send("POST /access/v1/search/resource", { body });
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
    return (await this.#connection.send("POST /api/v1/authenticate", { body: { ...options, user, password } }))
      .auth_info;
  }

  getAcl(mailbox: string): Promise<MailboxAcl> {
    return this.#connection.send("GET /api/v1/acl", { query: { mailbox } });
  }

  /** Changes these entries, all or none, and leaves the others. */
  editAcl(
    mailbox: string,
    entries: readonly Entry[],
    options?: EditOptions & { readonly recursive?: boolean; readonly until?: string },
  ): Promise<Written> {
    return this.#connection.send("PATCH /api/v1/acl", { body: { ...options, mailbox, entries: [...entries] } });
  }

  createMailbox(mailbox: string, options?: WriteOptions): Promise<Written> {
    return this.#connection.send("POST /api/v1/mailboxes", { body: { ...options, mailbox } });
  }

  renameMailbox(mailbox: string, to: string, options?: WriteOptions): Promise<Written> {
    return this.#connection.send("POST /api/v1/mailboxes/rename", { body: { ...options, mailbox, to } });
  }

  deleteMailbox(mailbox: string, options?: WriteOptions & { readonly recursive?: boolean }): Promise<Written> {
    return this.#connection.send("DELETE /api/v1/mailboxes", { query: { ...options, mailbox } });
  }

  /** The direct members of `group:NAME`, or the groups that a user is directly in. */
  memberships(identifier: string): Promise<Memberships> {
    return this.#connection.send("GET /api/v1/memberships", { query: { identifier } });
  }

  addMembers(
    group: string,
    members: readonly string[],
    options?: EditOptions & { readonly until?: string },
  ): Promise<Written> {
    return this.#connection.send("POST /api/v1/memberships", { body: { ...options, group, members: [...members] } });
  }

  removeMembers(group: string, members: readonly string[], options?: EditOptions): Promise<Written> {
    return this.#connection.send("DELETE /api/v1/memberships", { query: { ...options, group, member: [...members] } });
  }

  /** Starts a session. From then on the client uses its token, and takes up each renewal. */
  async login(user: string, password: string): Promise<void> {
    this.#connection.token = undefined;
    this.#connection.token = (await this.#connection.send("POST /api/v1/login", { body: { user, password } })).token;
  }

  async logout(): Promise<void> {
    await this.#connection.send("POST /api/v1/logout", { body: {} });
    this.#connection.token = undefined;
  }
}
