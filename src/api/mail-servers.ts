import * as z from "zod";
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
  "GET /api/v1/sync": {
    summary: "Each sync target's last full pass, lag and findings",
    guard: "AUDIT_READ and GROUP_READ on the whole site",
    answer: z.object({
      targets: z.array(
        z.object({
          name: z.string(),
          server: z.enum(["cyrus", "dovecot"]),
          host: z.string().nullable().describe("Where it last ran"),
          last_pass: z.object({ time: z.string(), seconds: z.number(), checked: z.number() }).nullable(),
          lag_seconds: z.number().nullable().describe("The age of the oldest change that is not known to be pushed"),
          error: z.string().nullable().describe("Why a round has stopped early since the last full pass"),
          counts: z.record(z.string(), z.number()).describe("How many findings there are of each kind"),
          findings: z
            .array(z.object({ kind: z.string(), mailbox: z.string().optional(), message: z.string() }))
            .describe("The first 500"),
        }),
      ),
    }),
  },
} satisfies Endpoints;
