// The fields of the API's answers that the console reads. /openapi.json describes them.
import type { Entry, Memberships, Written } from "../client/shapes.js";

export type { Entry, Memberships, Written };

export type Permission = "GROUP_READ" | "GROUP_WRITE" | "MAILBOX_ADMIN" | "RIGHTS_QUERY" | "AUDIT_READ";

export interface Viewer {
  readonly kind: string;
  readonly name: string;
  readonly domain: string | null;
  readonly attributes: { readonly role?: readonly string[] };
  readonly permissions: readonly string[];
}

export interface Gap {
  readonly message: string;
}

export interface Level {
  readonly name: string;
  readonly is_mailbox: boolean;
  readonly has_children: boolean;
}

export interface Listing {
  readonly mailboxes: Level[];
  readonly next: string | null;
}

export interface Acl {
  readonly mailbox: string;
  readonly entries: Entry[];
  readonly version: string;
}

export interface Held {
  readonly rights: string;
  readonly from_some_networks: string;
  readonly through: string[];
}

export interface GroupListing {
  readonly groups: { readonly group: string; readonly members: number | null; readonly entries: number }[];
  readonly next: string | null;
}

export interface Reason {
  readonly source: "entry" | "owner" | "admin" | "policy" | "domain" | "withheld";
  readonly allows: boolean;
  readonly text: string;
  readonly chains: string[][];
}

export interface ExplainedRight {
  readonly letter: string;
  readonly allowed: boolean;
  readonly decided_by: Reason | null;
  readonly overrode: Reason[];
  readonly also_by: Reason[];
  readonly depends_on_address: boolean;
}

export interface Explanation {
  readonly user: string;
  readonly known: boolean;
  readonly mailbox: string;
  readonly rights: string;
  readonly reasons: ExplainedRight[];
}

export type HistoryItem =
  | { kind: "mailbox"; mailbox: string; before: Entry[] | null; after: Entry[] | null }
  | { kind: "member"; group: string; member: string; present: boolean }
  | { kind: "subscription"; user: string; mailbox: string; present: boolean }
  | { kind: "token"; token: string; present: boolean }
  | { kind: "flush"; user: string | null };

export interface Change {
  readonly revision: number;
  readonly time: string;
  readonly actor: string;
  readonly proxy: string | null;
  readonly address: string | null;
  readonly via: string;
  readonly action: string;
  readonly total: number;
  readonly items: HistoryItem[];
}
