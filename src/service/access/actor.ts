import { userInfo } from "node:os";
import type { UserRecord } from "../../../mechs/index.js";
import type { Subject } from "../../engine/auth-info.js";
import type { Peer, Proof, Terms } from "../../login/index.js";
import { ANONYMOUS, type Identifier } from "../../mailbox/identifier.js";
import type { MailboxName } from "../../mailbox/names.js";

/** Who is behind a connection, a request or a question. What they may do is worked out afresh for each use case. */
export interface Actor {
  readonly kind: "anonymous" | "user" | "token" | "system";
  /** For the history: a canonical user, `anonymous`, `token:NAME` or `system:OSUSER`. */
  readonly name: string;
  /** The spelt name that the mechanism is asked about. Only users have one. */
  readonly login?: Identifier | undefined;
  readonly peer: Peer;
  /** What came with the credential. */
  readonly proof?: Pick<Proof, "source" | "groups" | "possibleGroups" | "attributes" | "aliases"> | undefined;
  /** Who logged in as this user, if someone else did. */
  readonly proxy?: Actor | undefined;
  /** The peer is in a listener's `trusted_hosts`. */
  readonly trusted?: boolean | undefined;
  /** Set for whoever has logged in. */
  readonly admitted?: Admission | undefined;
  /** Set for a token or a session: whether it is still valid. It answers from memory. */
  readonly isValid?: (() => boolean) | undefined;
  /** Aborted when whoever asked for a report has gone. */
  readonly signal?: AbortSignal | undefined;
  /** The cache of `AuthStates`. */
  state?: AuthState | undefined;
}

/** What was so when a login began. It ends when one of these no longer is. */
export interface Admission {
  readonly inDirectory: boolean;
  /** Those of the user's names that had a line in the password file. */
  readonly lines: readonly string[];
  /** Tells apart the people who have had the name. */
  readonly holder: string | undefined;
  /** The directory's id for the user. */
  readonly entryId?: string | undefined;
  /** Why the login ended. Once set, it stays. */
  ended?: string | undefined;
}

/** Why a user has no login and no rights. */
export interface Bar {
  readonly kind: "disabled" | "odd" | "replaced" | "leaver" | "gone";
  readonly reason: string;
}

/** An actor's groups and attributes at one moment, as in Cyrus's `auth_state`. */
export interface AuthState {
  readonly actor: Actor;
  readonly subject: Subject;
  /** The canonical name of a user. */
  readonly user: Identifier | undefined;
  /** "" for the default domain and the anonymous user. A token has "" too, though it is no user of any domain. */
  readonly domain: string;
  /** From the attributes `role_domain` and `role_subtree`: permissions hold only inside these. */
  readonly limits: { readonly domains: readonly string[]; readonly subtrees: readonly MailboxName[] } | undefined;
  readonly bar: Bar | undefined;
  /** What it was made from. It holds for as long as these are the same objects. */
  readonly record: UserRecord | undefined;
  readonly local: Terms | undefined;
  readonly proxy: AuthState | undefined;
  readonly bindingsVersion: number;
  /** The versions of those sources when it was last found to hold, which saves asking them. */
  groupsVersion: number | undefined;
  loginsVersion: unknown;
  /** Where the fast path remembers what the policy last made of this subject. */
  verdict: unknown;
  /** The policy and the holders of names under which a login was last found to hold. */
  admittedBy: unknown;
}

export function anonymousActor(peer: Peer, trusted = false): Actor {
  return { kind: "anonymous", name: ANONYMOUS, peer, trusted };
}

/** The command line, or a program that embeds the service. No rule can lock it out. */
export function systemActor(protocol: Peer["protocol"]): Actor {
  return { kind: "system", name: `system:${osUser()}`, peer: { address: undefined, protocol } };
}

function osUser(): string {
  try {
    const { username } = userInfo();
    const { SUDO_USER } = process.env;
    return SUDO_USER && SUDO_USER !== username ? `${username} (sudo by ${SUDO_USER})` : username;
  } catch {
    // A container's user may have no account.
    return `uid ${process.getuid?.()}`;
  }
}
