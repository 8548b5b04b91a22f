import { z } from "zod";
import { MailrightsError } from "../../runtime/errors.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import { decideForeign, decideMailbox } from "../../service/decisions.js";
import {
  action,
  context,
  foreignResourceOf,
  MAILBOX,
  personOf,
  resource,
  rightsOfAction,
  subject,
} from "../authzen.js";
import { checked, failureOf } from "../failures.js";
import { type Call, route } from "../route.js";

const MOST_EVALUATIONS = 1000;

const evaluation = z.object({ subject, action, resource, context });

const decision = z.object({
  decision: z.boolean(),
  context: z.object({ error: z.object({ status: z.int(), code: z.string(), message: z.string() }) }).optional(),
});

type Decision = z.infer<typeof decision>;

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

const STOPS_AT = { execute_all: undefined, deny_on_first_deny: false, permit_on_first_permit: true };

function evaluate({ service, actor }: Call, asked: z.infer<typeof evaluation>): Eventually<boolean> {
  const { action, resource } = asked;
  return resource.type === MAILBOX
    ? decideMailbox(service, actor, personOf(asked), resource.id, rightsOfAction(service, action))
    : decideForeign(service, actor, personOf(asked), foreignResourceOf(resource), action.name);
}

async function evaluateItem(call: Call, item: object): Promise<Decision> {
  try {
    return { decision: await evaluate(call, checked(evaluation, item, "body")) };
  } catch (error) {
    if (!(error instanceof MailrightsError)) throw error;
    const { status, code, message } = failureOf(error);
    return { decision: false, context: { error: { status, code, message } } };
  }
}

const [PERMIT, DENY] = [true, false].map((decision) => JSON.stringify({ decision })) as [string, string];

const GUARD = "RIGHTS_QUERY, unless callers ask about themselves";

const example = {
  subject: { type: "user", id: "alice" },
  action: { name: "read" },
  resource: { type: "mailbox", id: "Finance/2026" },
  context: { ip: "10.1.0.7" },
};

export const routes = [
  route({
    method: "POST",
    path: "/access/v1/evaluation",
    summary: "AuthZEN: one decision",
    guard: GUARD,
    frequent: true,
    body: evaluation,
    example: { body: example },
    answer: decision,
    produces: "application/json",
    handle: (call) => andThen(evaluate(call, call.body), (allowed) => (allowed ? PERMIT : DENY)),
  }),
  route({
    method: "POST",
    path: "/access/v1/evaluations",
    summary: "AuthZEN: several decisions",
    guard: GUARD,
    frequent: true,
    body: batch,
    example: { body: { ...example, evaluations: [{}, { action: { name: "write" } }] } },
    answer: z.union([z.object({ evaluations: z.array(decision) }), decision]),
    async handle(call) {
      const { evaluations: items = [], options, ...defaults } = call.body;
      if (items.length === 0) return { decision: await evaluate(call, checked(evaluation, defaults, "body")) };
      const evaluations: Decision[] = [];
      const pace = new Pace();
      for (const item of items) {
        const result = await evaluateItem(call, { ...defaults, ...item });
        evaluations.push(result);
        if (result.decision === STOPS_AT[options?.evaluations_semantic ?? "execute_all"]) break;
        if (pace.due(16)) await pace.rest();
      }
      return { evaluations };
    },
  }),
  route({
    method: "GET",
    path: "/.well-known/authzen-configuration",
    summary: "AuthZEN: where the endpoints are",
    guard: null,
    answer: z.record(z.string(), z.string()),
    handle({ api, caller, request }) {
      const base = api.options.public_url ?? `${caller.origin.secure ? "https" : "http"}://${request.headers.host}`;
      return {
        policy_decision_point: base,
        access_evaluation_endpoint: `${base}/access/v1/evaluation`,
        access_evaluations_endpoint: `${base}/access/v1/evaluations`,
        search_subject_endpoint: `${base}/access/v1/search/subject`,
        search_resource_endpoint: `${base}/access/v1/search/resource`,
        search_action_endpoint: `${base}/access/v1/search/action`,
      };
    },
  }),
];
