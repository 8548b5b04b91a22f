import type { Attributes } from "../engine/auth-info.js";
import { invalid } from "../runtime/errors.js";
import type { Log } from "../runtime/log.js";
import type { Logins, Peer, Proof, SaslExchange, SaslStep } from "./contract.js";
import type { Kerberos } from "./gss/kerberos.js";
import type { OidcVerifier } from "./oidc/verifier.js";
import type { Terms } from "./passwd-fields.js";
import type { PasswdFile } from "./passwd-file.js";
import type { Spell } from "./passwd-format.js";
import { askSources, isPlausible, type NamedSource } from "./passwords.js";
import { type CertificateName, externalExchange } from "./sasl/external.js";
import { loginExchange, plainExchange } from "./sasl/passwords.js";
import { oauthBearerExchange, xoauth2Exchange } from "./sasl/tokens.js";
import { delayRefusal, Throttle } from "./throttle.js";

export interface LoginParts {
  readonly spell: Spell;
  readonly file: PasswdFile | undefined;
  readonly sources: readonly NamedSource[];
  readonly oidc: OidcVerifier | undefined;
  readonly kerberos: Kerberos | undefined;
  readonly certificateName: CertificateName;
  readonly anonymous: boolean;
  readonly log: Log;
}

/** Joins the ways to log in, and holds them all to the password file's restrictions. */
export class SiteLogins implements Logins {
  readonly bearer?: (token: string, peer: Peer) => Promise<Proof | undefined>;
  readonly negotiate?: (token: Buffer, peer: Peer) => Promise<SaslStep>;
  readonly #parts: LoginParts;
  readonly #throttle = new Throttle();

  constructor(parts: LoginParts) {
    this.#parts = parts;
    const { oidc, kerberos } = parts;
    const negotiate = kerberos?.negotiate;
    if (negotiate) this.negotiate = async (token, peer) => this.#vet(negotiate(token), peer);
    if (oidc) {
      this.bearer = async (token, peer) => (await this.#admit(await oidc.verify(token), peer)) ?? delayRefusal();
    }
  }

  password(user: string, password: string, peer: Peer): Promise<Proof | undefined> {
    const { spell, file, sources, log } = this.#parts;
    const account = spell(user) ?? user;
    return this.#throttle.attempt({ account, password, address: peer.address }, async (refused) => {
      if (!isPlausible(user, password)) return undefined;
      const answer = await askSources(sources, spell, { user, password, peer }, refused);
      if (typeof answer === "string") log.info({ user: account.slice(0, 256), reason: answer }, "login refused");
      const proof = typeof answer === "string" ? undefined : await this.#admit(answer, peer);
      if (proof) return proof;
      refused();
      await file?.pretend(account, password, peer);
      return undefined;
    });
  }

  saslMechanisms(peer: Peer, secrets: boolean): readonly string[] {
    return [...this.#mechanisms(peer, secrets).keys()];
  }

  startSasl(mechanism: string, peer: Peer): SaslExchange {
    const start = this.#mechanisms(peer, true).get(mechanism.toUpperCase());
    if (!start) throw invalid("That SASL mechanism is not on offer.");
    return start();
  }

  termsOf(user: string): Terms | undefined {
    return this.#parts.file?.current().entries.get(user);
  }

  attributesOf(user: string): Attributes | undefined {
    return this.termsOf(user)?.attributes;
  }

  watch(listener: () => void): () => void {
    return this.#parts.file?.watch(listener) ?? (() => {});
  }

  version(): unknown {
    return this.#parts.file?.current();
  }

  async accountOf(user: string, peer: Peer): Promise<string | undefined> {
    const { file } = this.#parts;
    if (!(await this.#admits(user, peer))) return undefined;
    return JSON.stringify(file?.current().entries.get(user)?.password ?? null);
  }

  localUsers(): readonly string[] {
    return [...(this.#parts.file?.current().entries.keys() ?? [])];
  }

  faults(): readonly string[] {
    return this.#parts.file?.current().faults ?? [];
  }

  async close(): Promise<void> {
    const { file, sources, kerberos } = this.#parts;
    kerberos?.close();
    await Promise.all([...new Set([file, ...sources.map(({ source }) => source)])].map((each) => each?.close?.()));
  }

  #mechanisms(peer: Peer, secrets: boolean): Map<string, () => SaslExchange> {
    const { sources, oidc, kerberos, certificateName, anonymous } = this.#parts;
    const { certificate } = peer;
    const { bearer } = this;
    const gssapi = kerberos?.gssapi;
    const offered = new Map<string, () => SaslExchange>();
    if (certificate) offered.set("EXTERNAL", () => this.#vetted(externalExchange(certificate, certificateName), peer));
    if (gssapi) offered.set("GSSAPI", () => this.#vetted(gssapi(), peer));
    if (secrets && sources.length > 0) {
      offered.set("PLAIN", () => plainExchange((user, password) => this.password(user, password, peer)));
      offered.set("LOGIN", () => loginExchange((user, password) => this.password(user, password, peer)));
    }
    if (secrets && oidc && bearer) {
      offered.set("OAUTHBEARER", () => oauthBearerExchange((token) => bearer(token, peer), oidc.discovery.url));
      offered.set("XOAUTH2", () => xoauth2Exchange((token) => bearer(token, peer)));
    }
    // RFC 4505. The client's message is a trace that proves nothing.
    if (anonymous) offered.set("ANONYMOUS", () => ({ step: async () => ({ kind: "anonymous" }) }));
    return offered;
  }

  #vetted({ step, dispose }: SaslExchange, peer: Peer): SaslExchange {
    return { step: async (message) => this.#vet(await step(message), peer), dispose: () => dispose?.() };
  }

  async #vet(step: SaslStep, peer: Peer): Promise<SaslStep> {
    if (step.kind === "proven" && !(await this.#admit(step.proof, peer))) {
      return this.#vet({ kind: "failed", user: step.proof.user }, peer);
    }
    if (step.kind === "failed") await delayRefusal();
    return step;
  }

  async #admit(proof: Proof | undefined, peer: Peer): Promise<Proof | undefined> {
    return proof && (await this.#admits(proof.user, peer)) ? proof : undefined;
  }

  async #admits(name: string, peer: Peer): Promise<boolean> {
    const { spell, file, log } = this.#parts;
    const user = spell(name);
    const reason = user === undefined ? "nobody can have this name" : await file?.refusal(user, peer);
    if (reason !== undefined) log.info({ user: name.slice(0, 256), reason }, "login refused");
    return reason === undefined;
  }
}
