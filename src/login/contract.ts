import type { X509Certificate } from "node:crypto";
import type { Attributes, Doubts } from "../engine/auth-info.js";
import type { Eventually } from "../runtime/eventually.js";
import type { Terms } from "./passwd-fields.js";

/** What a login source vouches for. The service still spells the name, and refuses `anyone` and `group:x`. */
export interface Proof {
  readonly user: string;
  /** How the identity was established, for accounting: `passwd-file`, `ldap`, `gssapi`, `oidc`, … */
  readonly source: string;
  /** Groups and attributes that come with the login count on that connection only. */
  readonly groups?: readonly string[] | undefined;
  readonly attributes?: Attributes | undefined;
  /** Groups that the source leaves open. Negative entries on them bind, and grants to them do not count. */
  readonly possibleGroups?: Doubts["groups"];
  /** Further identities, which only a plugin supplies. */
  readonly aliases?: readonly string[] | undefined;
  /** The id of the directory's entry that took the password. */
  readonly entryId?: string | undefined;
  /** The Kerberos principal that `user` was made from. A directory may know it as someone else's. */
  readonly principal?: string | undefined;
  /** When the credential runs out, in milliseconds since the epoch. */
  readonly expires?: number | undefined;
}

/** How long past its expiry a provider's token is still taken. */
export const CLOCK_SKEW_MS = 30_000;

/** Where an attempt comes from. */
export interface Peer {
  readonly address: string | undefined;
  readonly protocol: "imap" | "http" | "postfix" | "cli" | "library";
  /** A client certificate that TLS has verified. */
  readonly certificate?: X509Certificate | undefined;
}

/** One place that checks passwords. It rejects with the code `unavailable` when it cannot tell. */
export interface PasswordSource {
  /** `unknown` passes the attempt on to the next source; `wrong` ends it. */
  verify(user: string, password: string, peer: Peer): Promise<Proof | "wrong" | "unknown">;
  close?(): Eventually<void>;
}

export type SaslStep =
  | { readonly kind: "challenge"; readonly data: Buffer }
  /** `authzid` is the client's own choice, which the service has yet to authorize. `data` is a last token to send. */
  | { readonly kind: "proven"; readonly proof: Proof; readonly authzid?: string | undefined; readonly data?: Buffer }
  | { readonly kind: "anonymous" }
  /** `user` is the name that was tried, if one is known, for accounting. */
  | { readonly kind: "failed"; readonly user?: string | undefined };

export interface SaslExchange {
  /** The challenge for a client that sent no initial response, when it is not the empty one. */
  readonly opening?: Buffer;
  /** Takes the client's next message; the first is its initial response. */
  step(message: Buffer): Promise<SaslStep>;
  /** Frees what the exchange holds, however it ended. */
  dispose?(): void;
}

/** Every way to log in that the site has configured. Failures are slowed down here. */
export interface Logins {
  /** Undefined for a wrong password and an unknown user alike. */
  password(user: string, password: string, peer: Peer): Promise<Proof | undefined>;

  /** Checks an OIDC token. Absent when the site has no provider. */
  bearer?(token: string, peer: Peer): Promise<Proof | undefined>;

  /** Checks an HTTP Negotiate token (RFC 4559). Absent when the site has no keytab. */
  negotiate?(token: Buffer, peer: Peer): Promise<SaslStep>;

  /** The SASL mechanisms on offer. Without `secrets`, those that send a password or a token are left out. */
  saslMechanisms(peer: Peer, secrets: boolean): readonly string[];

  /** Starts a mechanism that `saslMechanisms` offered. */
  startSasl(mechanism: string, peer: Peer): SaslExchange;

  /**
   * What the password file says of a spelt name, whoever asks and however they logged in. It is called for every
   * question: it answers from memory, with the very same object until the file changes, and throws `unavailable`
   * if the file cannot be read. Undefined means that the user has no line there.
   */
  termsOf(user: string): Readonly<Terms> | undefined;

  /** The attributes among those terms. */
  attributesOf(user: string): Attributes | undefined;

  /** The same for as long as `termsOf` answers the same. It throws when that would. */
  version(): unknown;

  /** Tells of each change to the password file, even while nobody asks. Returns the function that stops. */
  watch(listener: () => void): () => void;

  /**
   * Undefined if the password file bars the user, or the peer. Otherwise text that changes when the user's password
   * there does. It holds the stored password: keep only a keyed hash of it.
   */
  accountOf(user: string, peer: Peer): Promise<string | undefined>;

  /** The spelt names in the password file. */
  localUsers(): readonly string[];

  /** What is wrong with lines of the password file, each with its place. They are also logged when it is read. */
  faults?(): readonly string[];

  close(): Promise<void>;
}
