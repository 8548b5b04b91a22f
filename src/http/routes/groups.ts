import { z } from "zod";
import { groupsOfUser, listGroups, showGroup } from "../../service/inquiry/groups.js";
import { identifier, pageLimit } from "../fields.js";
import { route } from "../route.js";
import { gaps } from "../writes.js";

const names = z.array(z.string());

export const routes = [
  route({
    method: "GET",
    path: "/api/v1/groups",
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
    handle: ({ service, actor, query }) => listGroups(service, actor, query),
  }),
  route({
    method: "GET",
    path: "/api/v1/groups/show",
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
      users: names.describe("The users in it, at any depth"),
      member_of: names.describe("The groups around it, at any depth, if groups are kept here"),
      grants: z.array(z.object({ mailbox: z.string(), identifier: z.string(), rights: z.string() })),
      total_grants: z.int(),
      gaps,
    }),
    handle: ({ service, actor, query }) => showGroup(service, actor, query.group, query.grants),
  }),
  route({
    method: "GET",
    path: "/api/v1/groups/of",
    summary: "Every group that a user is in, at any depth",
    guard: "GROUP_READ on the user, unless callers ask about themselves",
    query: z.strictObject({ user: identifier.describe("A user") }),
    example: { query: { user: "alice" } },
    answer: z.object({
      user: z.string(),
      groups: z.array(
        z.object({ group: z.string(), chain: names.describe("From the user's nearest group out to it") }),
      ),
    }),
    handle: ({ service, actor, query }) => groupsOfUser(service, actor, query.user),
  }),
];
