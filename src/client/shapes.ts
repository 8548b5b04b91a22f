// The API's requests and answers, with its own field names.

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

export interface Entry {
  readonly identifier: string;
  /** In an edit, `+` before them adds, `-` takes away, and "" removes the entry. */
  readonly rights: string;
}

export interface WriteOptions {
  /** Make every check and report the effect, but change nothing. */
  readonly dry_run?: boolean | undefined;
}

export interface EditOptions extends WriteOptions {
  /** The `version` that was read. If it is stale, the edit rejects with the code `conflict`. */
  readonly if_version?: string | undefined;
}

export interface Written {
  readonly revision: number;
  readonly changed: boolean;
  /** In a dry run: who would gain and lose which rights. */
  readonly preview?: {
    readonly changes: Record<"mailbox" | "identifier" | "before" | "after" | "gained" | "lost", string>[];
    /** Why the list may miss someone. */
    readonly gaps: { readonly kind: string; readonly message: string }[];
    readonly truncated: boolean;
  };
}

export interface Memberships {
  readonly identifier: string;
  /** For a group. */
  readonly members?: string[];
  /** For a user. */
  readonly groups?: string[];
  readonly version: string;
}

/** KumoMTA's shape. When one user acts as another, it has both identities, the authzid's first. */
export interface AuthInfo {
  readonly peer_address: string | null;
  readonly identities: readonly { readonly identity: string; readonly context: string }[];
  readonly groups: readonly string[];
  readonly attributes?: Readonly<Record<string, readonly string[]>> | undefined;
}
