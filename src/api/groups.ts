import * as z from "zod";
import type { Endpoints } from "./endpoint.js";
import { dryRun, flag, gaps, identifier, pageLimit, partial, until } from "./fields.js";
import { ifVersionField, version, written } from "./writes.js";

const names = z.array(z.string());

const member = identifier.describe("A user, or group:NAME");
const group = identifier.describe("group:NAME");
const members = z.array(member).min(1).max(10_000);

const WRITES = "GROUP_WRITE on the group and on each member";

const answer = written.extend({
  leftovers: z
    .array(z.object({ kind: z.enum(["policy", "config", "login", "directory"]), message: z.string() }))
    .describe("Where the name still stands, in what mailrights cannot change"),
});

const GUARD = "MAILBOX_ADMIN on the identifier's domain and each mailbox that changes, and GROUP_WRITE on each group";

export const groupsEndpoints = {
  "GET /api/v1/groups": {
    summary: "List the groups that are kept here, and those that an entry names",
    guard: "GROUP_READ on each group",
    query: z.strictObject({ after: identifier.optional().describe("The next of the page before"), limit: pageLimit }),
    answer: z.object({
      groups: z.array(
        z.object({
          group: z.string(),
          members: z.int().nullable().describe("Direct members. Null if the mechanism cannot list them"),
          entries: z.int().describe("In ACLs that the caller may read"),
        }),
      ),
      next: z.string().nullable(),
    }),
  },
  "GET /api/v1/groups/show": {
    summary: "A group's members, the groups around it, and what it is granted",
    guard: "GROUP_READ on the group",
    query: z.strictObject({
      group: identifier.describe("With or without group:"),
      grants: pageLimit.describe("The most grants to give"),
    }),
    example: { query: { group: "group:staff" } },
    answer: z.object({
      group: z.string(),
      exists: z.boolean().describe("A group that is kept here exists while it has members"),
      read_only: z.string().nullable().describe("Why the caller cannot change its members, or null if they can"),
      members: names.describe("Its direct members: users and groups"),
      until: z
        .record(z.string(), z.string())
        .optional()
        .describe("When those of them leave whose membership has an end"),
      users: names.describe("The users in it, at any depth"),
      barred: z
        .array(z.object({ user: z.string(), why: z.enum(["disabled", "odd", "replaced", "leaver", "gone"]) }))
        .describe("Those of them who have no login and no rights"),
      member_of: names.describe("The groups around it, at any depth, if groups are kept here"),
      grants: z.array(z.object({ mailbox: z.string(), identifier: z.string(), rights: z.string() })),
      total_grants: z.int(),
      gaps,
    }),
  },
  "GET /api/v1/groups/of": {
    summary: "Every group that a user is in, at any depth",
    guard: "GROUP_READ on the user, unless callers ask about themselves",
    query: z.strictObject({ user: identifier.describe("A user") }),
    example: { query: { user: "alice" } },
    answer: z.object({
      user: z.string(),
      groups: z.array(
        z.object({ group: z.string(), chain: names.describe("From the user's nearest group out to it") }),
      ),
      partial,
    }),
  },
  "GET /api/v1/memberships": {
    summary: "A group's direct members, or the groups that a user is directly in",
    guard: "GROUP_READ",
    query: z.strictObject({ identifier: member }),
    example: { query: { identifier: "group:staff" } },
    answer: z.object({
      identifier: z.string(),
      members: z.array(z.string()).optional().describe("For a group"),
      groups: z.array(z.string()).optional().describe("For a user"),
      partial,
      version,
    }),
  },
  "POST /api/v1/memberships": {
    summary: "Add members to a group, which need not exist yet",
    guard: WRITES,
    body: z.strictObject({ group, members, until, if_version: ifVersionField, dry_run: dryRun }),
    example: { body: { group: "group:staff", members: ["bob"] } },
    answer: written,
  },
  "DELETE /api/v1/memberships": {
    summary: "Remove members from a group",
    guard: WRITES,
    query: z.strictObject({ group, member: z.union([member, members]), if_version: ifVersionField, dry_run: flag }),
    example: { query: { group: "group:staff", member: "alice" } },
    answer: written,
  },
  "POST /api/v1/identifiers/rename": {
    summary: "Carry a user's or a group's entries, memberships, mailboxes and subscriptions over to a new name",
    guard: GUARD,
    body: z.strictObject({
      identifier: member,
      to: member,
      merge: z.boolean().default(false).describe("Go ahead if the new name is in use"),
      dry_run: dryRun,
    }),
    example: { body: { identifier: "bob", to: "rob", dry_run: true } },
    answer,
  },
  "POST /api/v1/identifiers/purge": {
    summary: "Remove a user's or a group's entries, memberships, mailboxes and subscriptions",
    guard: GUARD,
    body: z.strictObject({
      identifier: member,
      keep_mailboxes: z.boolean().default(false).describe("Keep a leaver's mailboxes. The name then has no rights"),
      dry_run: dryRun,
    }),
    example: { body: { identifier: "bob", dry_run: true } },
    answer,
  },
  "POST /api/v1/identifiers/rebind": {
    summary: "Let a name stand for whoever has it in the directory now, or give a leaver's name its rights back",
    guard: "MAILBOX_ADMIN on the identifier's domain",
    body: z
      .strictObject({
        identifier: member.optional(),
        all: z.boolean().default(false).describe("Every name that has a new entry, as after the directory was rebuilt"),
        dry_run: dryRun,
      })
      .refine(({ identifier, all }) => all === (identifier === undefined), "give either identifier or all"),
    example: { body: { identifier: "bob", dry_run: true } },
    answer: written,
  },
  "GET /api/v1/identifiers": {
    summary: "Some of the users and groups whose names start with a text, for a picker",
    guard: "GROUP_READ on each",
    query: z.strictObject({
      search: z.string().max(256).describe("With group: in front, only groups"),
      limit: z.coerce.number().int().min(1).max(100).default(20),
    }),
    example: { query: { search: "a" } },
    answer: z.object({ identifiers: names }),
  },
} satisfies Endpoints;
