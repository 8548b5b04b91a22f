import type { Attributes } from "../engine/auth-info.js";
import { MailrightsError } from "../runtime/errors.js";
import type { Logins, Peer, Proof, SaslExchange } from "./contract.js";
import type { PasswdFile } from "./passwd-file.js";
import type { Spell } from "./passwd-format.js";
import { askSources, type NamedSource } from "./passwords.js";
import { loginExchange, plainExchange } from "./sasl/passwords.js";
import { Throttle } from "./throttle.js";

export interface LoginParts {
  readonly spell: Spell;
  readonly file: PasswdFile | undefined;
  readonly sources: readonly NamedSource[];
  readonly anonymous: boolean;
}

export class SiteLogins implements Logins {
  readonly #parts: LoginParts;
  readonly #throttle = new Throttle();

  constructor(parts: LoginParts) {
    this.#parts = parts;
  }

  password(user: string, password: string, peer: Peer): Promise<Proof | undefined> {
    const { spell, file, sources } = this.#parts;
    const account = spell(user) ?? user;
    return this.#throttle.attempt({ account, password, address: peer.address }, async () => {
      const proof = await askSources(sources, spell, { user, password, peer });
      if (proof && (!file || (await file.admits(spell(proof.user) ?? proof.user, peer)))) return proof;
      return undefined;
    });
  }

  saslMechanisms(_peer: Peer, secrets: boolean): readonly string[] {
    return [...(secrets ? ["PLAIN", "LOGIN"] : []), ...(this.#parts.anonymous ? ["ANONYMOUS"] : [])];
  }

  startSasl(mechanism: string, peer: Peer): SaslExchange {
    const check = (user: string, password: string): Promise<Proof | undefined> => this.password(user, password, peer);
    if (mechanism === "PLAIN") return plainExchange(check);
    if (mechanism === "LOGIN") return loginExchange(check);
    if (mechanism === "ANONYMOUS" && this.#parts.anonymous) return { step: async () => ({ kind: "anonymous" }) };
    throw new MailrightsError("invalid", "That SASL mechanism is not on offer.");
  }

  attributesOf(user: string): Attributes | undefined {
    return this.#parts.file?.current().entries.get(user)?.attributes;
  }

  localUsers(): readonly string[] {
    return [...(this.#parts.file?.current().entries.keys() ?? [])];
  }

  faults(): readonly string[] {
    return this.#parts.file?.current().faults ?? [];
  }

  async close(): Promise<void> {
    await Promise.all(this.#parts.sources.map(({ source }) => source.close?.()));
  }
}
