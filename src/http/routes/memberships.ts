import { z } from "zod";
import { setMembership } from "../../service/groups.js";
import { ifVersion, readMemberships } from "../../service/versions.js";
import { dryRun, flag, identifier } from "../fields.js";
import { type Call, route } from "../route.js";
import { ifVersionField, version, write, written } from "../writes.js";

const member = identifier.describe("A user, or group:NAME");
const group = identifier.describe("group:NAME");
const members = z.array(member).min(1).max(10_000);

interface Edit {
  readonly group: string;
  readonly members: string[];
  readonly if_version?: string | undefined;
  readonly dry_run: boolean;
}

function edit({ service, actor }: Call, { group, members, if_version, dry_run }: Edit, present: boolean) {
  const read = () => readMemberships(service, actor, group);
  return write(service, dry_run, (options) =>
    setMembership(service, actor, { group, members, present }, ifVersion(if_version, read, options)),
  );
}

const WRITES = "GROUP_WRITE on the group and on each member";

export const routes = [
  route({
    method: "GET",
    path: "/api/v1/memberships",
    summary: "A group's direct members, or the groups that a user is directly in",
    guard: "GROUP_READ",
    query: z.strictObject({ identifier: member }),
    example: { query: { identifier: "group:staff" } },
    answer: z.object({
      identifier: z.string(),
      members: z.array(z.string()).optional().describe("For a group"),
      groups: z.array(z.string()).optional().describe("For a user"),
      version,
    }),
    handle: ({ service, actor, query }) => readMemberships(service, actor, query.identifier),
  }),
  route({
    method: "POST",
    path: "/api/v1/memberships",
    summary: "Add members to a group, which need not exist yet",
    guard: WRITES,
    body: z.strictObject({ group, members, if_version: ifVersionField, dry_run: dryRun }),
    example: { body: { group: "group:staff", members: ["bob"] } },
    answer: written,
    handle: (call) => edit(call, call.body, true),
  }),
  route({
    method: "DELETE",
    path: "/api/v1/memberships",
    summary: "Remove members from a group",
    guard: WRITES,
    query: z.strictObject({ group, member: z.union([member, members]), if_version: ifVersionField, dry_run: flag }),
    example: { query: { group: "group:staff", member: "alice" } },
    answer: written,
    handle: (call) => edit(call, { ...call.query, members: [call.query.member].flat() }, false),
  }),
];
