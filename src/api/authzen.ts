// AuthZEN 1.0's information model. Unknown fields, `properties` among them, are ignored.
import * as z from "zod";
import type { Endpoints } from "./endpoint.js";
import { gaps, ipAddress } from "./fields.js";

const text = z.string().min(1).max(2048);

const subject = z.discriminatedUnion(
  "type",
  [
    z.object({ type: z.literal("user"), id: text }),
    z.object({ type: z.literal("anonymous"), id: z.string().optional() }),
  ],
  { error: ({ code }) => (code === "invalid_union" ? 'write "user" or "anonymous"' : undefined) },
);
const action = z.object({ name: text.describe("On a mailbox, a right's name or letter") });
const resource = z.object({ type: text.describe("mailbox, or a type of the site's ACL maps"), id: text });
const context = z.object({ ip: ipAddress.optional() }).optional();

const MOST_EVALUATIONS = 1000;

const evaluation = z.object({ subject, action, resource, context });

const decision = z.object({
  decision: z.boolean(),
  context: z.object({ error: z.object({ status: z.int(), code: z.string(), message: z.string() }) }).optional(),
});

// An item is checked only once it has its defaults, so that its fault is its own and not the batch's.
const part = z.unknown().optional();
const parts = { subject: part, action: part, resource: part, context: part };

const batch = z.object({
  ...parts,
  evaluations: z
    .array(z.object(parts))
    .max(MOST_EVALUATIONS)
    .optional()
    .describe("Each is an evaluation's request. The top level has the defaults"),
  options: z
    .object({
      evaluations_semantic: z.enum(["execute_all", "deny_on_first_deny", "permit_on_first_permit"]).optional(),
    })
    .optional(),
});

const GUARD = "RIGHTS_QUERY, unless callers ask about themselves";

const example = {
  subject: { type: "user", id: "alice" },
  action: { name: "read" },
  resource: { type: "mailbox", id: "Finance/2026" },
  context: { ip: "10.1.0.7" },
};

const page = z.object({ token: z.string().max(16_384).optional(), limit: z.int().min(0).optional() }).optional();

const typed = z.object({ type: text });
const searcher = z
  .object({ type: text, id: text.optional() })
  .refine(({ type, id }) => type !== "user" || id, { path: ["id"], error: "it is required" });
const entity = z.object({ type: z.string(), id: z.string() });

const answerOf = <T extends z.ZodType>(result: T) =>
  z.object({ page: z.object({ next_token: z.string(), count: z.int() }), results: z.array(result) });

const [alice, read, finance] = [{ type: "user", id: "alice" }, { name: "read" }, { type: "mailbox", id: "Finance" }];

export const authzenEndpoints = {
  "POST /access/v1/evaluation": {
    summary: "AuthZEN: one decision",
    guard: GUARD,
    frequent: true,
    body: evaluation,
    example: { body: example },
    answer: decision,
    produces: "application/json",
  },
  "POST /access/v1/evaluations": {
    summary: "AuthZEN: several decisions",
    guard: GUARD,
    frequent: true,
    body: batch,
    example: { body: { ...example, evaluations: [{}, { action: { name: "write" } }] } },
    answer: z.union([z.object({ evaluations: z.array(decision) }), decision]),
  },
  "GET /.well-known/authzen-configuration": {
    summary: "AuthZEN: where the endpoints are",
    guard: null,
    answer: z.record(z.string(), z.string()),
  },
  "POST /access/v1/search/subject": {
    summary: "AuthZEN: who may do this to a resource",
    guard: "RIGHTS_QUERY, and GROUP_READ for the members of groups",
    frequent: true,
    body: z.object({ subject: typed, action, resource, context, page }),
    example: { body: { subject: { type: "user" }, action: read, resource: finance } },
    answer: answerOf(entity).extend({ context: z.object({ gaps }) }),
  },
  "POST /access/v1/search/resource": {
    summary: "AuthZEN: the resources that someone may do this to",
    guard: "RIGHTS_QUERY on each, unless callers ask about themselves",
    frequent: true,
    body: z.object({ subject: searcher, action, resource: typed, context, page }),
    example: { body: { subject: alice, action: read, resource: { type: "mailbox" } } },
    answer: answerOf(entity),
  },
  "POST /access/v1/search/action": {
    summary: "AuthZEN: what someone may do to a resource",
    guard: "RIGHTS_QUERY, unless callers ask about themselves",
    frequent: true,
    body: z.object({ subject: searcher, resource, context, page }),
    example: { body: { subject: alice, resource: finance } },
    answer: answerOf(z.object({ name: z.string() })),
  },
} satisfies Endpoints;
