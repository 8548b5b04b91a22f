import * as z from "zod";
import type { Endpoints } from "./endpoint.js";
import { ends, gaps, identifier, ipAddress, mailboxName, pageLimit } from "./fields.js";

const person = { user: identifier.describe("A user, or anonymous"), ip: ipAddress.optional() };

const whom = { user: z.string(), known: z.boolean().describe("False if the directory knows no such user") };

const held = {
  rights: z.string().describe("As MYRIGHTS spells them"),
  from_some_networks: z.string().describe("Without ip: further rights that hold at some addresses"),
  ends,
  through: z
    .array(z.string())
    .describe(
      "The entries that apply, and (owner), (admin), (policy), (domain), or why the user has no rights, such as (disabled)",
    ),
};

const reason = z.object({
  source: z.enum(["entry", "owner", "admin", "policy", "domain", "account", "withheld"]),
  allows: z.boolean(),
  text: z.string().describe("An entry as GETACL spells it, the place of a policy rule, or a few words"),
  chains: z.array(z.array(z.string())).describe("The user's groups, from the nearest out to one that the rule names"),
});

/** From the most serious to the least. */
export const FINDING_KINDS = [
  "open-personal",
  "unknown-negative",
  "unknown-path",
  "renamed",
  "reused-name",
  "odd-entry",
  "outdated-spelling",
  "unknown-identifier",
  "disabled",
  "leaver",
  "no-login",
  "copied-inbox-acl",
  "empty-group",
  "cross-domain",
  "no-effect",
] as const;

const findingKind = z.enum(FINDING_KINDS);

export const rightsEndpoints = {
  "GET /api/v1/explain": {
    summary: "Why someone has or lacks each right on a mailbox",
    guard: "RIGHTS_QUERY on the mailbox, unless callers ask about themselves",
    query: z.strictObject({ ...person, mailbox: mailboxName }),
    example: { query: { user: "alice", mailbox: "Finance" } },
    answer: z.object({
      ...whom,
      mailbox: z.string(),
      rights: held.rights,
      ends,
      reasons: z.array(
        z.object({
          right: z.string(),
          letter: z.string(),
          allowed: z.boolean(),
          decided_by: reason.nullable().describe("Null when nothing grants the right"),
          overrode: z.array(reason).describe("Later rules that say the opposite"),
          also_by: z.array(reason).describe("Later rules that say the same"),
          depends_on_address: z.boolean(),
        }),
      ),
    }),
  },
  "GET /api/v1/who": {
    summary: "Everyone with rights on a mailbox",
    guard: "The admin right, or AUDIT_READ. Effective rights take RIGHTS_QUERY, and members GROUP_READ",
    query: z.strictObject({ mailbox: mailboxName, ip: ipAddress.optional() }),
    example: { query: { mailbox: "Finance" } },
    answer: z.object({
      mailbox: z.string(),
      effective: z.boolean().describe("If false, the rights are what the ACL alone says of each identifier"),
      holders: z.array(z.object({ identifier: z.string(), ...held })),
      gaps,
    }),
  },
  "GET /api/v1/access": {
    summary: "Every mailbox on which someone has rights",
    guard: "RIGHTS_QUERY on each mailbox, unless callers ask about themselves",
    query: z.strictObject({
      ...person,
      right: z.string().max(256).default("").describe("Only where they hold this right, or all these rights"),
      after: mailboxName.optional().describe("The next of the page before"),
      limit: pageLimit,
    }),
    example: { query: { user: "alice" } },
    answer: z.object({
      ...whom,
      mailboxes: z.array(z.object({ mailbox: z.string(), ...held })),
      next: z.string().nullable(),
    }),
  },
  "GET /api/v1/lint": {
    summary: "Find stale, risky and useless entries",
    guard: "AUDIT_READ on each mailbox",
    query: z.strictObject({
      ignore: z
        .string()
        .transform((text) => text.split(",").filter(Boolean))
        .pipe(z.array(findingKind))
        .optional()
        .describe("Kinds of finding to leave out, with commas between them"),
      places: pageLimit.describe("The most places to give for each finding"),
    }),
    answer: z.object({
      findings: z.array(
        z.object({
          kind: findingKind,
          identifier: z.string(),
          message: z.string(),
          mend: z.string(),
          places: z.array(z.string()).describe("Mailboxes that have the entry, and groups that have the member"),
          total: z.int().describe("How many places there are"),
        }),
      ),
    }),
  },
} satisfies Endpoints;
