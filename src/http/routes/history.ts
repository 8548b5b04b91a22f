import { history, parseTime, recentDenials, revert } from "../../service/history/index.js";
import { inField } from "../failures.js";
import type { Handlers } from "../route.js";
import { answerWrite } from "../writes.js";

export const historyRoutes = {
  "GET /api/v1/denials": ({ service, actor }) => recentDenials(service, actor),

  "GET /api/v1/history"({ service, actor, query }) {
    for (const field of ["since", "until"] as const) inField(field, () => parseTime(query[field] ?? "0s", "start"));
    return history(service, actor, query);
  },

  async "POST /api/v1/revert"(call) {
    const { revision, dry_run: dryRun } = call.body;
    return answerWrite(call, dryRun, await revert(call.service, call.actor, revision, { dryRun }));
  },
} satisfies Partial<Handlers>;
