import { ENDPOINTS, type Evaluation } from "../../api/index.js";
import { MailrightsError } from "../../runtime/errors.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";
import { Pace } from "../../runtime/pace.js";
import { check, checkResource } from "../../service/rights/index.js";
import { type Asked, MAILBOX, otherResourceOf, personOf, rightsOfAction } from "../authzen.js";
import { checked, failureOf } from "../failures.js";
import type { Call, Handlers } from "../route.js";

const evaluation = ENDPOINTS["POST /access/v1/evaluation"].body;

const STOPS_AT = { execute_all: undefined, deny_on_first_deny: false, permit_on_first_permit: true };

function evaluate({ service, actor }: Call, asked: Asked): Eventually<boolean> {
  const { action, resource } = asked;
  return resource.type === MAILBOX
    ? check(service, actor, personOf(asked), resource.id, rightsOfAction(service, action))
    : checkResource(service, actor, personOf(asked), otherResourceOf(resource), action.name);
}

async function evaluateItem(call: Call, item: object): Promise<Evaluation> {
  try {
    return { decision: await evaluate(call, checked(evaluation, item, "body")) };
  } catch (error) {
    if (!(error instanceof MailrightsError)) throw error;
    const { status, code, message } = failureOf(error);
    return { decision: false, context: { error: { status, code, message } } };
  }
}

const [PERMIT, DENY] = [true, false].map((decision) => JSON.stringify({ decision })) as [string, string];

export const evaluationRoutes = {
  "POST /access/v1/evaluation": (call) => andThen(evaluate(call, call.body), (allowed) => (allowed ? PERMIT : DENY)),

  async "POST /access/v1/evaluations"(call) {
    const { evaluations: items = [], options, ...defaults } = call.body;
    if (items.length === 0) return { decision: await evaluate(call, checked(evaluation, defaults, "body")) };
    const evaluations: Evaluation[] = [];
    const pace = new Pace();
    for (const item of items) {
      const result = await evaluateItem(call, { ...defaults, ...item });
      evaluations.push(result);
      if (result.decision === STOPS_AT[options?.evaluations_semantic ?? "execute_all"]) break;
      if (pace.due(16)) await pace.rest();
    }
    return { evaluations };
  },

  "GET /.well-known/authzen-configuration"({ api, caller, request }) {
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
} satisfies Partial<Handlers>;
