import * as z from "zod";
import type { Endpoints } from "./endpoint.js";
import { identifier } from "./fields.js";

export const serverEndpoints = {
  "GET /healthz": {
    summary: "Whether the process answers",
    guard: null,
    frequent: true,
    answer: z.object({ status: z.literal("alive") }),
  },
  "GET /readyz": {
    summary: "Whether this node is current with the store. If not, the status is 503",
    guard: null,
    frequent: true,
    answer: z.object({ status: z.literal("ready") }),
  },
  "GET /metrics": {
    summary: "Prometheus metrics",
    guard: "METRICS_READ",
    frequent: true,
    produces: "text/plain; version=0.0.4; charset=utf-8",
  },
  "POST /api/v1/policy/reload": {
    summary: "Read this node's ACL maps again",
    guard: "POLICY_RELOAD",
    body: z.strictObject({}),
  },
  "POST /api/v1/groups/flush": {
    summary: "Make every node forget the groups that it has cached, of one user or of all",
    guard: "POLICY_RELOAD",
    body: z.strictObject({ user: identifier.optional() }),
    example: { body: { user: "alice" } },
  },
  "GET /": {
    summary: "The web console",
    guard: null,
    frequent: true,
    produces: "text/html",
  },
  "GET /console/*": {
    summary: "The web console's script, styles and icon",
    guard: null,
    frequent: true,
    example: { rest: "main.js" },
    produces: "*/*",
  },
  "GET /openapi.json": {
    summary: "This document",
    guard: null,
    produces: "application/json",
  },
} satisfies Endpoints;
