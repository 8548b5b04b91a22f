import { parseRights } from "../../mailbox/written-rights.js";
import { lint } from "../../service/lint/index.js";
import { explain, userAccess, who } from "../../service/rights/index.js";
import { inField } from "../failures.js";
import type { Handlers } from "../route.js";

export const rightsRoutes = {
  "GET /api/v1/explain": ({ service, actor, query: { user, ip, mailbox } }) =>
    explain(service, actor, { user, ip }, mailbox),

  "GET /api/v1/who": ({ service, actor, query }) => who(service, actor, query.mailbox, query.ip),

  "GET /api/v1/access": ({ service, actor, query: { right, ...query } }) =>
    userAccess(service, actor, { ...query, needed: inField("right", () => parseRights(service.notation, right)) }),

  "GET /api/v1/lint": async ({ service, actor, query }) => ({ findings: await lint(service, actor, query) }),
} satisfies Partial<Handlers>;
