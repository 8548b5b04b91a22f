import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import type { Figures } from "../service/index.js";
import { DURATION_BUCKETS, type Traffic } from "./traffic.js";

const processMetrics = new Registry();
collectDefaultMetrics({ register: processMetrics });

/** Prometheus's text format. The library is loaded at the first scrape, and is on no request's path. */
export async function renderMetrics(traffic: Traffic, figures: Figures): Promise<string> {
  const registry = new Registry();
  const described = (name: string, help: string) => ({ name: `mailrights_${name}`, help, registers: [registry] });
  new Gauge(described("revision", "The revision that this node has reached")).set(figures.revision);
  new Gauge(described("mailboxes", "Mailboxes in the site")).set(figures.mailboxes);
  new Gauge(described("http_connections", "Open HTTP connections")).set(traffic.connections.size);
  new Counter(described("accounting_dropped_total", "Accounting records that were lost")).inc(figures.droppedRecords);
  const requests = new Counter({
    ...described("http_requests_total", "HTTP requests"),
    labelNames: ["method", "route", "status"],
  });
  const durations: string[] = [];
  for (const [route, { statuses, buckets, seconds }] of traffic.tallies) {
    const { method, path } = route ?? { method: "any", path: "none" };
    for (const [status, count] of statuses) requests.inc({ method, route: path, status }, count);
    // prom-client's histogram cannot be given counts that were kept elsewhere.
    const series = (suffix: string, value: number, more = ""): number =>
      durations.push(`${DURATION}_${suffix}{method="${method}",route="${path}"${more}} ${value}\n`);
    let count = 0;
    for (const [i, bound] of DURATION_BUCKETS.entries()) {
      count += buckets[i] ?? 0;
      series("bucket", count, `,le="${Number.isFinite(bound) ? bound : "+Inf"}"`);
    }
    series("sum", seconds);
    series("count", count);
  }
  const heading = `# HELP ${DURATION} Time from a request's headers to its answer\n# TYPE ${DURATION} histogram\n`;
  return [await registry.metrics(), heading + durations.join(""), await processMetrics.metrics()].join("\n");
}

const DURATION = "mailrights_http_request_duration_seconds";
