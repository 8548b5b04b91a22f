import { readAudit } from "../../service/gateway/index.js";
import { parseTime } from "../../service/history/index.js";
import { inField } from "../failures.js";
import type { Handlers } from "../route.js";

export const gatewayRoutes = {
  "GET /api/v1/audit"({ service, actor, query }) {
    inField("since", () => parseTime(query.since ?? "0s", "start"));
    return readAudit(service, actor, query);
  },
} satisfies Partial<Handlers>;
