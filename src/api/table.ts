import type { z } from "zod";
import { aclEndpoints } from "./acl.js";
import { authzenEndpoints } from "./authzen.js";
import { filesEndpoints } from "./files.js";
import { gatewayEndpoints } from "./gateway.js";
import { groupsEndpoints } from "./groups.js";
import { historyEndpoints } from "./history.js";
import { loginEndpoints } from "./login.js";
import { mailServersEndpoints } from "./mail-servers.js";
import { mailboxesEndpoints } from "./mailboxes.js";
import { rightsEndpoints } from "./rights.js";
import { serverEndpoints } from "./server.js";

export const ENDPOINTS = {
  ...aclEndpoints,
  ...mailboxesEndpoints,
  ...groupsEndpoints,
  ...rightsEndpoints,
  ...historyEndpoints,
  ...gatewayEndpoints,
  ...filesEndpoints,
  ...loginEndpoints,
  ...authzenEndpoints,
  ...mailServersEndpoints,
  ...serverEndpoints,
};

export type EndpointName = keyof typeof ENDPOINTS;

type Schema<N extends EndpointName, Part extends string> =
  (typeof ENDPOINTS)[N] extends Record<Part, infer S> ? S : undefined;

/** A request's query or body, once it has been checked. */
export type Checked<N extends EndpointName, Part extends "query" | "body"> = z.output<Schema<N, Part>>;

export type RequestBody<N extends EndpointName> = z.input<Schema<N, "body">>;

/** A query before it is written as text. */
export type Query<N extends EndpointName> = {
  [Field in keyof z.input<Schema<N, "query">>]:
    | Checked<N, "query">[Field & keyof Checked<N, "query">]
    | string
    | undefined;
};

export type Answer<N extends EndpointName> = z.output<Schema<N, "answer">>;

export type MailboxAcl = Answer<"GET /api/v1/acl">;
export type AclEntry = MailboxAcl["entries"][number];
export type Written = Answer<"PATCH /api/v1/acl">;
export type Preview = NonNullable<Written["preview"]>;
export type MailboxListing = Answer<"GET /api/v1/mailboxes">;
export type GroupListing = Answer<"GET /api/v1/groups">;
export type GroupDetails = Answer<"GET /api/v1/groups/show">;
export type UserGroups = Answer<"GET /api/v1/groups/of">;
export type MembershipList = Answer<"GET /api/v1/memberships">;
export type Leftover = Answer<"POST /api/v1/identifiers/purge">["leftovers"][number];
export type Explanation = Answer<"GET /api/v1/explain">;
export type ExplainedRight = Explanation["reasons"][number];
export type Reason = ExplainedRight["overrode"][number];
export type Who = Answer<"GET /api/v1/who">;
export type Held = Omit<Who["holders"][number], "identifier">;
export type Gap = Who["gaps"][number];
export type UserAccess = Answer<"GET /api/v1/access">;
export type LintFinding = Answer<"GET /api/v1/lint">["findings"][number];
export type FindingKind = LintFinding["kind"];
export type PastChange = Answer<"GET /api/v1/history">["changes"][number];
export type HistoryItem = PastChange["items"][number];
export type AuditRecord = Answer<"GET /api/v1/audit">["records"][number];
export type Self = Answer<"GET /api/v1/authorized">;
export type Evaluation = Answer<"POST /access/v1/evaluation">;
