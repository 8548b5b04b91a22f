import { parseRights } from "../../mailbox/written-rights.js";
import { lint } from "../../service/lint/index.js";
import { explain, userAccess, who } from "../../service/rights/index.js";
import { inField } from "../failures.js";
import { type Handlers, untilGone } from "../route.js";

export const rightsRoutes = {
  "GET /api/v1/explain": ({ service, actor, query: { user, ip, mailbox } }) =>
    explain(service, actor, { user, ip }, mailbox),

  "GET /api/v1/who": (call) => who(call.service, untilGone(call), call.query.mailbox, call.query.ip),

  "GET /api/v1/access": ({ service, actor, query: { right, ...query } }) =>
    userAccess(service, actor, { ...query, needed: inField("right", () => parseRights(service.notation, right)) }),

  "GET /api/v1/lint": async (call) => ({ findings: await lint(call.service, untilGone(call), call.query) }),
} satisfies Partial<Handlers>;
