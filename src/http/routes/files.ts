import { Readable } from "node:stream";
import { MOST_REMARKS } from "../../api/index.js";
import type { Handlers } from "../route.js";

// The use cases are loaded at the first request, so that a server which is never asked carries no CSV library.

export const filesRoutes = {
  async "GET /api/v1/export"({ service, actor, query: { format }, reply }) {
    const { exportSite } = await import("../../service/export/index.js");
    const pieces = await exportSite(service, actor, format);
    const file = { json: "site.json", csv: "grants.csv", "members-csv": "members.csv" }[format];
    if (format !== "json") reply.type("text/csv; charset=utf-8");
    reply.header("content-disposition", `attachment; filename="${file}"`);
    return Readable.from(pieces, { objectMode: false });
  },

  async "POST /api/v1/import"(call) {
    const { service, actor, query } = call;
    const { importSource } = await import("../../service/import/index.js");
    const source = { name: "body", read: async () => [await call.upload()] };
    const report = await importSource(service, actor, source, { dryRun: query.dry_run, prune: query.prune });
    const [skipped, warnings] = [report.skipped.slice(0, MOST_REMARKS), report.warnings.slice(0, MOST_REMARKS)];
    const omitted = report.skipped.length - skipped.length + report.warnings.length - warnings.length;
    return { ...report, skipped, warnings, omitted };
  },
} satisfies Partial<Handlers>;
