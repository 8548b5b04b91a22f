import type { MailrightsError } from "../../runtime/errors.js";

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

export const FINDING_KINDS = [
  "policy",
  "held",
  "missing",
  "not-adopted",
  "unmapped",
  "unmanaged",
  "sessions",
  "large",
  "admins",
  "failed",
] as const;

/** Something that needs an admin's eye. `failed`, `unmanaged` and `sessions` mean that the server may give more than the site does. */
export interface Finding {
  readonly kind: (typeof FINDING_KINDS)[number];
  readonly mailbox?: string | undefined;
  readonly message: string;
}

export const keyOfFinding = ({ mailbox, message }: Finding): string => `${mailbox}\n${message}`;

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

/** Hears of each round. `isFull` says that it compared everything, and `error` that it stopped early. */
export type OnRound = (report: Report, outcome: { isFull: boolean; error?: MailrightsError }) => void;

/** Passes on the rounds that have news. A finding or a failure is told once for as long as it lasts. */
export function onlyNews(tell: (report: Report, error: MailrightsError | undefined) => void): OnRound {
  let said = new Set<string>();
  let state: string | undefined;
  return (whole, { isFull, error }) => {
    const report = { ...whole, findings: whole.findings.filter((finding) => !said.has(keyOfFinding(finding))) };
    // Each loss of a right is news, however like the last one.
    const lasting = whole.findings.filter(({ kind, mailbox }) => kind !== "sessions" || mailbox === undefined);
    said = new Set([...(isFull ? [] : said), ...lasting.map(keyOfFinding)]);
    const before = state;
    state = error?.message ?? (isFull ? "" : state);
    if (state !== before || report.actions.length + report.findings.length > 0) tell(report, error);
  };
}
