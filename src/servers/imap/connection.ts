import type { ImapFlow } from "imapflow";
import { badConfig, cannot, type ErrorCode, MailrightsError, messageOf } from "../../runtime/errors.js";
import { readTextFile } from "../../runtime/text-file.js";
import { parseImapUrl, passwordFor, type RemoteOptions } from "./address.js";

// imapflow has no public call for a raw command. This file alone uses its `exec`, which is why its version is pinned.

/** A part of a response: a string, NIL or a list. */
export type Value = string | null | Value[];

/** An argument: a string, a keyword or a list. */
export type Argument = string | { readonly atom: string } | readonly Argument[];

type Node = { value: string | Buffer; section?: Node[] } | null | Node[];
type Handlers = Record<string, (response: { attributes?: Node[] }) => Promise<void>>;

interface Internals {
  exec(command: string, attributes: unknown[], options: { untagged: Handlers }): Promise<{ next(): void }>;
  authCapabilities: Map<string, boolean>;
}

interface Failure {
  authenticationFailed?: boolean;
  tlsFailed?: boolean;
  code?: string;
  responseStatus?: string;
  responseText?: string;
  response?: { attributes?: { section?: { value: string }[] }[] };
}

const CODES: readonly [RegExp, ErrorCode][] = [
  [/UNAVAILABLE|SERVERBUG|INUSE/, "unavailable"],
  [/NONEXISTENT|does(n't| not) exist/i, "nonexistent"],
  [/ALREADYEXISTS|already exists/i, "exists"],
  [/NOPERM|permission denied|lack administrator/i, "denied"],
];

/** A logged-in connection to another IMAP server. */
export class Connection {
  readonly label: string;
  readonly #flow: ImapFlow;
  readonly #faults: { unread: number };

  private constructor(label: string, flow: ImapFlow, faults: { unread: number }) {
    this.label = label;
    this.#flow = flow;
    this.#faults = faults;
  }

  static async open(options: RemoteOptions): Promise<Connection> {
    const { authzid, caFile, allowPlaintext, timeoutMs = 30_000 } = options;
    const address = parseImapUrl(options.url);
    const { host, port, secure, user, label } = address;
    const pass = passwordFor(address, options);
    const ca = caFile === undefined ? undefined : readTextFile(caFile);
    if (ca !== undefined && !ca.includes("-----BEGIN")) {
      throw badConfig(`${caFile} holds no PEM certificate.`);
    }
    // imapflow only logs a line that it cannot parse, and a lost line would be a lost mailbox or entry.
    const faults = { unread: 0 };
    const ignore = (): void => {};
    const error = (entry: { src?: string }): void => {
      if (entry.src === "s") faults.unread++;
    };
    const { ImapFlow } = await import("imapflow");
    const flow = new ImapFlow({
      host,
      port,
      secure,
      // Left out, STARTTLS is used if it is offered. A loopback server's certificate rarely names loopback.
      ...(secure || allowPlaintext ? {} : { doSTARTTLS: !address.loopback || ca !== undefined }),
      auth: { user, pass, ...(authzid === undefined ? {} : { authzid, loginMethod: "AUTH=PLAIN" }) },
      tls: { rejectUnauthorized: true, minVersion: "TLSv1.2", ...(ca === undefined ? {} : { ca }) },
      logger: { debug: ignore, info: ignore, warn: ignore, error },
      clientInfo: { name: "mailrights" },
      // Without ENABLE, names stay in modified UTF-7 on every server.
      disableAutoEnable: true,
      disableAutoIdle: true,
      disableCompression: true,
      connectionTimeout: timeoutMs,
      greetingTimeout: timeoutMs,
      socketTimeout: timeoutMs,
    });
    // The command that is waiting fails too, and says why.
    flow.on("error", ignore);
    try {
      await flow.connect();
    } catch (cause) {
      flow.close();
      throw notConnected(label, cause, pass);
    }
    if (authzid !== undefined && !(flow as unknown as Internals).authCapabilities.get("AUTH=PLAIN")) {
      flow.close();
      throw cannot(`${label} does not offer AUTH=PLAIN, which acting as ${authzid} needs.`);
    }
    return new Connection(label, flow, faults);
  }

  has(capability: string): boolean {
    return this.#flow.capabilities.has(capability);
  }

  /** The name that the server gives in its answer to ID, or "". */
  get product(): string {
    return this.#flow.serverInfo?.name || "";
  }

  /** Resolves to the arguments of each untagged response named `wanted`. */
  async run(command: string, args: readonly Argument[], wanted?: string): Promise<Value[][]> {
    const responses: Value[][] = [];
    const untagged: Handlers = {};
    if (wanted) untagged[wanted] = async ({ attributes = [] }) => void responses.push(attributes.map(valueFrom));
    const before = this.#faults.unread;
    try {
      (await (this.#flow as unknown as Internals).exec(command, args.map(nodeOf), { untagged })).next();
    } catch (cause) {
      throw refusal(
        this.label,
        [command, ...args.slice(0, 2).filter((each) => typeof each === "string")].join(" "),
        cause,
      );
    }
    if (this.#faults.unread > before) throw this.unreadable(command);
    return responses;
  }

  unreadable(command: string): MailrightsError {
    return new MailrightsError("unavailable", `${this.label} sent an answer to ${command} that cannot be read.`);
  }

  async close(): Promise<void> {
    await this.#flow.logout().catch(() => {});
    this.#flow.close();
  }
}

function nodeOf(value: Argument): unknown {
  if (typeof value !== "string") return "atom" in value ? { type: "ATOM", value: value.atom } : value.map(nodeOf);
  return /^[ -~]*$/.test(value) ? { type: "STRING", value } : { type: "LITERAL", value: Buffer.from(value) };
}

function valueFrom(node: Node): Value {
  if (node === null) return null;
  if (Array.isArray(node)) return node.map(valueFrom);
  // imapflow reads a name such as BODY[1] as a FETCH item.
  return node.value.toString() + (node.section ? `[${node.section.map(valueFrom).join(" ")}]` : "");
}

function notConnected(label: string, cause: unknown, password: string): MailrightsError {
  const { authenticationFailed, tlsFailed, code = "", responseText } = cause as Failure;
  const why = (responseText ?? messageOf(cause)).replaceAll(password, "***").trim().replace(/\.$/, "");
  if (authenticationFailed) {
    return new MailrightsError("unauthenticated", `${label} refused the login: ${why}. Check the user and password.`);
  }
  let mend = "Check the host and port.";
  if (/CERT|SIGNATURE/.test(code))
    mend = "Use the name in its certificate, and give a CA file if the issuer is private.";
  else if (code.startsWith("ClosedAfterConnect")) mend = "Check the port, and that the user exists there.";
  else if (tlsFailed) mend = "The password was not sent. Use imaps://, or allow plaintext.";
  return new MailrightsError("unavailable", `Cannot connect to ${label}: ${why}. ${mend}`);
}

function refusal(label: string, command: string, cause: unknown): MailrightsError {
  const { responseStatus, responseText = "", response } = cause as Failure;
  if (!responseStatus) return new MailrightsError("unavailable", `Lost ${label} in ${command}: ${messageOf(cause)}.`);
  const said = `${response?.attributes?.[0]?.section?.[0]?.value ?? ""} ${responseText}`;
  const code = CODES.find(([pattern]) => pattern.test(said))?.[1] ?? "cannot";
  return new MailrightsError(code, `${label} refused ${command}: ${responseText.replace(/\.$/, "")}.`);
}
