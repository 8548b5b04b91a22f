import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import type { Figures } from "../service/index.js";
import type { TargetFigures } from "../service/sync/index.js";
import { DURATION_BUCKETS, type Traffic } from "./traffic.js";

const processMetrics = new Registry();
collectDefaultMetrics({ register: processMetrics });

/** Prometheus's text format. The library is loaded at the first scrape, and is on no request's path. */
export async function renderMetrics(
  traffic: Traffic,
  figures: Figures,
  targets: readonly TargetFigures[],
): Promise<string> {
  const registry = new Registry();
  const described = (name: string, help: string) => ({ name: `mailrights_${name}`, help, registers: [registry] });
  new Gauge(described("revision", "The revision that this node has reached")).set(figures.revision);
  new Gauge(described("mailboxes", "Mailboxes in the site")).set(figures.mailboxes);
  new Gauge(described("http_connections", "Open HTTP connections")).set(traffic.connections.size);
  new Counter(described("accounting_dropped_total", "Accounting records that were lost")).inc(figures.droppedRecords);
  const ofTarget = (name: string, help: string, ...more: string[]) =>
    new Gauge({ ...described(`sync_${name}`, help), labelNames: ["target", ...more] });
  const lastPass = ofTarget("last_pass_timestamp_seconds", "When the last full pass ended, or 0");
  const duration = ofTarget("last_pass_duration_seconds", "How long the last full pass took");
  const lag = ofTarget("lag_seconds", "The age of the oldest change that is not known to be pushed");
  const failing = ofTarget("failing", "1 if a round has stopped early since the last full pass");
  const findings = ofTarget("findings", "Findings of the last full pass, and since", "kind");
  for (const { name: target, last_pass, lag_seconds, counts, failing: isFailing } of targets) {
    lastPass.set({ target }, last_pass ? Date.parse(last_pass.time) / 1000 : 0);
    if (last_pass) duration.set({ target }, last_pass.seconds);
    if (lag_seconds !== null) lag.set({ target }, lag_seconds);
    failing.set({ target }, Number(isFailing));
    for (const [kind, count] of Object.entries({ failed: 0, ...counts })) findings.set({ target, kind }, count);
  }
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
