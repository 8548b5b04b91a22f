import { isUtf8 } from "node:buffer";
import { MailrightsError, unavailable } from "../../runtime/errors.js";
import { readFileBytes } from "../../runtime/text-file.js";
import {
  bufferOf,
  COMPLETE,
  CONTINUE_NEEDED,
  type Filled,
  type GssLibrary,
  type Handle,
  type Status,
} from "./library.js";

const oid = (hex: string): object => bufferOf(Buffer.from(hex, "hex"));
const setOf = (...elements: object[]): object => ({ count: elements.length, elements });

const KERBEROS = oid("2a864886f712010202");
const SPNEGO = oid("2b0601050502");
const HOST_BASED_SERVICE = oid("2a864886f71201020104");
const ACCEPT_ONLY = 2;
const INDEFINITE = 0xffffffff;

export interface Ticket {
  readonly client: string;
  /** The principal in the keytab that the ticket is for. */
  readonly server: string;
  readonly expires: number;
}

/** Takes tickets for one service, on any host that the keytab has. The keytab is read anew for each. */
export class Acceptor {
  readonly #gss: GssLibrary;
  readonly #keytab: string;
  readonly #credential: [Handle] = [null];

  /** Throws `config` if the keytab has no key for the service. */
  constructor(gss: GssLibrary, keytab: string, service: "imap" | "HTTP") {
    this.#gss = gss;
    this.#keytab = keytab;
    // Without a name, a ticket for any key in the keytab would do.
    const name: [Handle] = [null];
    const mechanisms = service === "HTTP" ? setOf(KERBEROS, SPNEGO) : setOf(KERBEROS);
    const store = setOf({ key: "keytab", value: `FILE:${keytab}` });
    try {
      expect(gss, gss.importName(bufferOf(Buffer.from(service)), HOST_BASED_SERVICE, name), "config");
      const into = this.#credential;
      expect(
        gss,
        gss.acquireCredential(name[0], INDEFINITE, mechanisms, ACCEPT_ONLY, store, into, null, null),
        "config",
      );
      if (service === "HTTP") expect(gss, gss.limitNegotiation(into[0], setOf(KERBEROS)), "config");
    } finally {
      gss.releaseName(name);
    }
  }

  start(): SecurityContext {
    return new SecurityContext(this.#gss, () => {
      // The library reports a lost keytab as it does a bad ticket, and takes no credential to mean the system's keytab.
      try {
        readFileBytes(this.#keytab);
        if (!this.#credential[0]) throw new Error("the service is stopping");
      } catch (error) {
        throw unavailable("Kerberos", error);
      }
      return this.#credential[0];
    });
  }

  close(): void {
    if (this.#credential[0]) this.#gss.releaseCredential(this.#credential);
    this.#credential[0] = null;
  }
}

/** One client's exchange. A token that is refused throws `unauthenticated`, with the library's reason. */
export class SecurityContext {
  readonly #gss: GssLibrary;
  readonly #credential: () => Handle;
  readonly #handle: [Handle] = [null];

  constructor(gss: GssLibrary, credential: () => Handle) {
    this.#gss = gss;
    this.#credential = credential;
  }

  /** There is no `ticket` until the client has proved who it is. */
  accept(token: Buffer): { reply: Buffer; ticket?: Ticket } {
    const gss = this.#gss;
    const output: Filled = {};
    const input = bufferOf(token);
    const status = gss.accept(this.#handle, this.#credential(), input, null, null, null, output, null, null, null);
    const reply = gss.take(output);
    if (status.major === CONTINUE_NEEDED) return { reply };
    expect(gss, status);
    return { reply, ticket: this.#ticket() };
  }

  wrap(message: Buffer): Buffer {
    const output: Filled = {};
    return this.#result(this.#gss.wrap(this.#handle[0], 0, 0, bufferOf(message), null, output), output);
  }

  unwrap(token: Buffer): Buffer {
    const output: Filled = {};
    return this.#result(this.#gss.unwrap(this.#handle[0], bufferOf(token), output, null, null), output);
  }

  dispose(): void {
    if (this.#handle[0]) this.#gss.deleteContext(this.#handle, null);
    this.#handle[0] = null;
  }

  #ticket(): Ticket {
    const [client, server, seconds]: [[Handle], [Handle], [number]] = [[null], [null], [0]];
    try {
      expect(this.#gss, this.#gss.inquire(this.#handle[0], client, server, seconds, null, null, null, null));
      return { client: this.#text(client[0]), server: this.#text(server[0]), expires: Date.now() + seconds[0] * 1000 };
    } finally {
      this.#gss.releaseName(client);
      this.#gss.releaseName(server);
    }
  }

  #text(name: Handle): string {
    const output: Filled = {};
    const bytes = this.#result(this.#gss.displayName(name, output, null), output);
    if (isUtf8(bytes)) return bytes.toString();
    throw new MailrightsError("unauthenticated", "The principal's name is not UTF-8");
  }

  #result(status: Status, output: Filled): Buffer {
    const bytes = this.#gss.take(output);
    expect(this.#gss, status);
    return bytes;
  }
}

function expect(gss: GssLibrary, status: Status, code: "unauthenticated" | "config" = "unauthenticated"): void {
  if (status.major !== COMPLETE) throw new MailrightsError(code, gss.describe(status));
}
