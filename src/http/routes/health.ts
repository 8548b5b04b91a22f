import { z } from "zod";
import { MailrightsError, messageOf } from "../../runtime/errors.js";
import { currentRevision, figuresOf } from "../../service/requests.js";
import { route } from "../route.js";

export const routes = [
  route({
    method: "GET",
    path: "/healthz",
    summary: "Whether the process answers",
    guard: null,
    frequent: true,
    answer: z.object({ status: z.literal("alive") }),
    handle: () => ({ status: "alive" as const }),
  }),
  route({
    method: "GET",
    path: "/readyz",
    summary: "Whether this node is current with the store. If not, the status is 503",
    guard: null,
    frequent: true,
    answer: z.object({ status: z.literal("ready") }),
    async handle({ service }) {
      try {
        await currentRevision(service);
      } catch (error) {
        // Anyone may ask, so the cause goes to the log alone.
        service.log.warn({ error: messageOf(error) }, "not ready");
        throw new MailrightsError("unavailable", "This node cannot confirm that it is current with the store.");
      }
      return { status: "ready" as const };
    },
  }),
  route({
    method: "GET",
    path: "/metrics",
    summary: "Prometheus metrics",
    guard: "METRICS_READ",
    frequent: true,
    produces: "text/plain; version=0.0.4; charset=utf-8",
    async handle({ api, service, actor }) {
      const figures = await figuresOf(service, actor);
      const { renderMetrics } = await import("../metrics.js");
      return renderMetrics(api.traffic, figures);
    },
  }),
];
