// The gateway's own account on the mail server, through which it opens each user's session.

import type { GatewayOptions } from "../config/tables/gateway.js";
import type { TargetOptions } from "../config/tables/sync.js";
import { quoted } from "../imap/index.js";
import { hasCode, MailrightsError, unavailable } from "../runtime/errors.js";
import { readTextFile } from "../runtime/text-file.js";
import { parseImapUrl, passwordFor, type RemoteAddress } from "../servers/imap/index.js";
import type { Service } from "../service/index.js";
import { namesOn, parseNamespaces, type ServerNames } from "./names.js";
import { GO_ON, isOk, Upstream } from "./upstream.js";

/** A user's session on the mail server. */
export interface MailSession {
  readonly upstream: Upstream;
  /** The server's, in upper case and parted by spaces. */
  readonly capabilities: string;
  readonly names: ServerNames;
}

const LONGEST_LOGIN_MS = 30_000;

export class Account {
  readonly name: string;
  readonly server: TargetOptions["server"];
  readonly #service: Service;
  readonly #address: RemoteAddress;
  readonly #password: string;
  readonly #tls: { ca?: string } | undefined;
  readonly #timeout: number;

  constructor(service: Service, options: GatewayOptions, server: TargetOptions["server"]) {
    const { url, password, ca_file, allow_plaintext, timeout } = options;
    this.#service = service;
    this.#address = parseImapUrl(url);
    this.#password = passwordFor(this.#address, { url, password });
    this.#timeout = Math.min(timeout, LONGEST_LOGIN_MS);
    this.name = this.#address.user;
    this.server = server;
    const { secure, loopback } = this.#address;
    // A loopback server's certificate rarely names loopback.
    const needsTls = secure || ca_file !== undefined || !(loopback || allow_plaintext);
    this.#tls = needsTls ? (ca_file === undefined ? {} : { ca: readTextFile(ca_file) }) : undefined;
  }

  /** Logs in as a user by SASL's authzid. It rejects with `denied` if the server refuses, and otherwise `unavailable`. */
  async open(user: string, clientAddress?: string): Promise<MailSession> {
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), this.#timeout);
    let upstream: Upstream | undefined;
    try {
      upstream = await Upstream.open(this.#address, this.#tls, deadline.signal);
      // Dovecot believes this from its login_trusted_networks.
      if (clientAddress && this.server === "dovecot")
        await upstream.ask(`ID ("x-originating-ip" ${quoted(clientAddress)})`);
      await this.#logIn(upstream, user);
      const capabilities = argumentsOf(await upstream.ask("CAPABILITY"), "CAPABILITY").toUpperCase();
      const namespaces = parseNamespaces(argumentsOf(await upstream.ask("NAMESPACE"), "NAMESPACE"));
      return { upstream, capabilities, names: namesOn(this.server, this.#service, user, namespaces) };
    } catch (error) {
      upstream?.close();
      throw hasCode(error, "denied") ? error : unavailable("The mail server", error);
    } finally {
      clearTimeout(timer);
    }
  }

  async #logIn(upstream: Upstream, user: string): Promise<void> {
    let reply = await upstream.run("AUTHENTICATE PLAIN");
    if (reply === GO_ON)
      reply = await upstream.say(Buffer.from([user, this.name, this.#password].join("\0")).toString("base64"));
    if (isOk(reply)) return;
    const refusal = `${this.#address.label} cannot log in as ${user}: ${reply.slice(0, 200)}`;
    if (/^NO (?!\[(UNAVAILABLE|SERVERBUG|LIMIT|INUSE))/i.test(reply)) throw new MailrightsError("denied", refusal);
    throw new Error(refusal);
  }
}

/** What follows the name in the one response of that name. */
function argumentsOf({ responses }: { readonly responses: readonly string[] }, name: string): string {
  const response = responses.find((each) => each.toUpperCase().startsWith(`* ${name} `));
  if (response === undefined) throw new Error(`it gave no answer to ${name}`);
  return response.slice(name.length + 3);
}
