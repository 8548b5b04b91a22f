import { MailrightsError, messageOf } from "../../runtime/errors.js";
import { flushGroups } from "../../service/directory/index.js";
import { currentRevision, figuresOf } from "../../service/index.js";
import { reloadPolicy } from "../../service/policy/index.js";
import { syncFigures } from "../../service/sync/index.js";
import type { Handlers } from "../route.js";

export const serverRoutes = {
  "GET /healthz": () => ({ status: "alive" as const }),

  async "GET /readyz"({ service }) {
    try {
      await currentRevision(service);
    } catch (error) {
      // Anyone may ask, so the cause goes to the log alone.
      service.log.warn({ error: messageOf(error) }, "not ready");
      throw new MailrightsError("unavailable", "This node cannot confirm that it is current with the store.");
    }
    return { status: "ready" as const };
  },

  async "GET /metrics"({ api, service, actor }) {
    const figures = await figuresOf(service, actor);
    const { renderMetrics } = await import("../metrics.js");
    return renderMetrics(api.traffic, figures, await syncFigures(service, actor));
  },

  "POST /api/v1/policy/reload": ({ service, actor }) => reloadPolicy(service, actor).then(() => undefined),

  "POST /api/v1/groups/flush": ({ service, actor, body }) =>
    flushGroups(service, actor, body.user).then(() => undefined),
} satisfies Partial<Handlers>;
