import { z } from "zod";
import type { Endpoints } from "./endpoint.js";
import { identifier } from "./fields.js";

export const mailServersEndpoints = {
  "GET /api/v1/dovecot/userdb": {
    summary: "A user's acl_groups, for the Lua userdb in contrib/dovecot",
    guard: "GROUP_READ on the user and on each of their groups",
    frequent: true,
    query: z.object({ user: identifier }),
    example: { query: { user: "alice" } },
    produces: "text/plain; charset=utf-8",
  },
  "GET /api/v1/cyrus/groups/*": {
    summary: "A user's groups, or the users in group:NAME, as Cyrus's pts_module http reads them",
    guard: "GROUP_READ on the user and on each of their groups, or on the group",
    frequent: true,
    example: { rest: "alice" },
    answer: z.record(z.string(), z.array(z.string())),
  },
} satisfies Endpoints;
