/** Something that a sync did, or in a dry run would do. */
export interface Action {
  /** "server" is the mail server, and "site" is mailrights. */
  readonly on: "server" | "site";
  readonly action: "set" | "create" | "rename" | "delete" | "restore" | "kick";
  /** Its name here. */
  readonly mailbox?: string;
  /** For a rename. */
  readonly to?: string;
  /** As that side spells it. For a kick, the user. */
  readonly identifier?: string;
  readonly before?: string;
  readonly after?: string;
  /** The entry was not as the last sync left it. */
  readonly drift?: boolean;
}

/** Something that needs an admin's eye. Only `failed` means that the server may give more than the site does. */
export interface Finding {
  readonly kind: "policy" | "held" | "missing" | "not-adopted" | "unmapped" | "sessions" | "failed";
  readonly mailbox?: string;
  readonly message: string;
}

export interface Report {
  readonly target: string;
  readonly dry_run: boolean;
  /** How many mailboxes were compared. */
  checked: number;
  readonly actions: Action[];
  readonly findings: Finding[];
  /** On what it stored here, as any other way to write would give them. */
  notes?: string[];
}
