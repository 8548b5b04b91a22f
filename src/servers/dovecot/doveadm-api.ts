import { once } from "node:events";
import * as http from "node:http";
import * as https from "node:https";
import { text } from "node:stream/consumers";
import * as z from "zod";
import type { TargetOptions } from "../../config/tables/sync.js";
import { badConfig, hasCode, MailrightsError, messageOf } from "../../runtime/errors.js";
import { readTextFile } from "../../runtime/text-file.js";
import { isLoopbackHost } from "../imap/index.js";
import { type Call, type Doveadm, failure, type Row } from "./doveadm-call.js";
import type { Layout } from "./names.js";

type Request = [method: string, parameters: object];

interface Waiting {
  readonly call: Call;
  resolve(rows: Row[]): void;
  reject(error: unknown): void;
}

const answers = z.array(z.tuple([z.enum(["doveadmResponse", "error"]), z.unknown(), z.string()]));
const rows = z.array(z.record(z.string(), z.string()));
const refusal = z.object({ type: z.string(), exitCode: z.number() });

/** doveadm's HTTP API. It starts a process for each request, so calls that are made at once share one. */
export class DoveadmApi implements Doveadm {
  readonly width = 60;
  readonly #options: TargetOptions;
  readonly #url: URL;
  readonly #client: typeof http | typeof https;
  readonly #ca: { ca?: string };
  #waiting: Waiting[] = [];

  constructor(options: TargetOptions) {
    this.#options = options;
    this.#url = new URL("/doveadm/v1", options.url);
    this.#client = this.#url.protocol === "https:" ? https : http;
    if (this.#client === http && !options.allow_plaintext && !isLoopbackHost(this.#url.hostname)) {
      throw badConfig(
        `The password is not sent to ${this.#url.origin} without TLS. Use https://, or set allow_plaintext.`,
      );
    }
    this.#ca = options.ca_file === undefined ? {} : { ca: readTextFile(options.ca_file) };
  }

  run(call: Call): Promise<Row[]> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ call, resolve, reject }) === 1) setImmediate(() => void this.#flush());
    });
  }

  async users(): Promise<string[] | undefined> {
    const [answer] = await this.#post([["user", { userMask: ["*"] }]]);
    // A userdb such as `static` cannot list its users.
    return z.object({ userList: z.array(z.string()) }).safeParse(answer).data?.userList;
  }

  /** The API does not tell of namespaces, so the probe holds the config to its word. */
  async layout(): Promise<Layout> {
    const { separator = "/", personal = "", public: prefix } = this.#options.namespaces ?? {};
    return { separator, personal, public: prefix, others: prefix === undefined ? [] : [prefix], unmanaged: [] };
  }

  async kick(user: string): Promise<void> {
    const [answer] = await this.#post([["kick", { mask: [user] }]]);
    if (answer instanceof Error && !hasCode(answer, "nonexistent")) throw answer;
  }

  async sessions(user: string): Promise<Row[]> {
    const [answer] = await this.#post([["who", { separateConnections: true, mask: [user] }]]);
    if (answer instanceof Error) throw answer;
    return rows.safeParse(answer).data ?? [];
  }

  async #flush(): Promise<void> {
    const waiting = this.#waiting.splice(0);
    try {
      const requests = waiting.map(({ call: { command, user, args } }): Request => {
        return [command.replace(/ (.)/, (_, first: string) => first.toUpperCase()), { user, ...args }];
      });
      const results = await this.#post(requests);
      for (const [i, { resolve, reject }] of waiting.entries()) {
        const read = rows.safeParse(results[i]).data;
        if (read) resolve(read);
        else reject(results[i] instanceof Error ? results[i] : this.#unreadable());
      }
    } catch (error) {
      for (const { reject } of waiting) reject(error);
    }
  }

  /** A process that has opened someone's mail is no longer root, so other commands take a request of their own. */
  async #post(requests: readonly Request[]): Promise<unknown[]> {
    const body = await this.#exchange(JSON.stringify(requests.map((request, i) => [...request, String(i)])));
    let read: z.output<typeof answers>;
    try {
      read = answers.parse(JSON.parse(body));
    } catch {
      throw this.#unreadable();
    }
    return requests.map(([method], i) => {
      const [kind, result, tag] = read[i] ?? [];
      if (tag !== String(i)) throw this.#unreadable();
      if (kind !== "error") return result;
      const { type = "", exitCode = 0 } = refusal.safeParse(result).data ?? {};
      const refused = `${this.#url.origin} refused ${method}`;
      if (type === "exitCode")
        return failure(exitCode, `${refused} with status ${exitCode}. Dovecot's log says why.`, "cannot");
      return badConfig(`${refused}: ${type}. Have acl in the global mail_plugins, and check doveadm_allowed_commands.`);
    });
  }

  async #exchange(body: string): Promise<string> {
    const { origin } = this.#url;
    const { password, timeout } = this.#options;
    const signal = AbortSignal.timeout(timeout);
    // If it is asked to close, Dovecot never sends its refusal of a password. It closes in any case.
    const headers = {
      connection: "keep-alive",
      "content-type": "application/json",
      "content-length": Buffer.byteLength(body),
    };
    const request = this.#client.request(this.#url, {
      method: "POST",
      auth: `doveadm:${password}`,
      headers,
      agent: false,
      signal,
      ...this.#ca,
    });
    let [status, answer]: [number | undefined, string] = [undefined, ""];
    try {
      const [response] = (await once(request.on("error", () => {}).end(body), "response")) as [http.IncomingMessage];
      [status, answer] = [response.statusCode, await text(response)];
    } catch (cause) {
      if (signal.aborted) throw new MailrightsError("unavailable", `${origin} gave no answer in ${timeout / 1000} s.`);
      const lost = ["ECONNRESET", "EPIPE"].includes((cause as NodeJS.ErrnoException).code ?? "");
      const why = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
      throw new MailrightsError("unavailable", `${lost ? "Lost" : "Cannot connect to"} ${origin}: ${why}.`);
    }
    if (status === 200) return answer;
    if (status === 401)
      throw new MailrightsError(
        "unauthenticated",
        `${origin} refused the password. It must be Dovecot's doveadm_password.`,
      );
    throw new MailrightsError("unavailable", `${origin} answered with status ${status}. Dovecot's log says why.`);
  }

  #unreadable(): MailrightsError {
    return new MailrightsError("unavailable", `${this.#url.origin} sent an answer that is not doveadm's.`);
  }
}
