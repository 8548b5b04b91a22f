import { z } from "zod";
import { flushGroups, reloadPolicy } from "../../service/policy.js";
import { identifier } from "../fields.js";
import { route } from "../route.js";

export const routes = [
  route({
    method: "POST",
    path: "/api/v1/policy/reload",
    summary: "Read this node's ACL maps again",
    guard: "POLICY_RELOAD",
    body: z.strictObject({}),
    handle: ({ service, actor }) => reloadPolicy(service, actor).then(() => undefined),
  }),
  route({
    method: "POST",
    path: "/api/v1/groups/flush",
    summary: "Make every node forget the groups that it has cached, of one user or of all",
    guard: "POLICY_RELOAD",
    body: z.strictObject({ user: identifier.optional() }),
    example: { body: { user: "alice" } },
    handle: ({ service, actor, body }) => flushGroups(service, actor, body.user).then(() => undefined),
  }),
];
