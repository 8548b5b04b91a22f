import { z } from "zod";
import { recentDenials } from "../../service/denials.js";
import { time } from "../fields.js";
import { route } from "../route.js";

const text = z.string().nullable();

export const routes = [
  route({
    method: "GET",
    path: "/api/v1/denials",
    summary: "This node's latest denials, newest first",
    guard: "AUDIT_READ on each denial's place and subject",
    answer: z.object({
      recorded: z.boolean().describe("False if the config keeps no record of denials"),
      denials: z.array(
        z.object({
          time,
          subject: z.string(),
          ip: text,
          asked_by: text,
          resource: z.string(),
          privilege: z.string(),
          outcome: z.enum(["denied", "unavailable"]),
          matching_resource: text.describe("Null if no rule matched"),
          rule: text.describe("Where the rule that decided is written"),
        }),
      ),
    }),
    handle: async ({ service, actor }) => ({
      recorded: service.config.accounting?.log_authz_deny ?? false,
      denials: (await recentDenials(service, actor)).map(
        ({ time, authInfo, askedBy, resource, privilege, decision }) => ({
          time: new Date(time).toISOString(),
          subject: authInfo.identities[0]?.identity ?? "anonymous",
          ip: authInfo.peer_address ?? null,
          asked_by: askedBy ?? null,
          resource,
          privilege,
          outcome: decision.outcome === "unavailable" ? decision.outcome : ("denied" as const),
          matching_resource: decision.resource ?? null,
          rule: decision.rule?.origin ?? null,
        }),
      ),
    }),
  }),
];
