import { Readable } from "node:stream";
import { MOST_REMARKS } from "../../api/index.js";
import type { Handlers } from "../route.js";

// The use cases are loaded at the first request, so that a server which is never asked carries no CSV library.

export const filesRoutes = {
  async "GET /api/v1/export"({ service, actor, query: { format, only }, reply }) {
    const { exportSite } = await import("../../service/export/index.js");
    const pieces = await exportSite(service, actor, format, only === undefined ? undefined : [only].flat());
    const file = { json: "site.json", csv: "grants.csv", "members-csv": "members.csv", "access-csv": "access.csv" }[
      format
    ];
    if (format !== "json") reply.type("text/csv; charset=utf-8");
    reply.header("content-disposition", `attachment; filename="${file}"`);
    return Readable.from(pieces, { objectMode: false });
  },

  async "POST /api/v1/import"(call) {
    const { service, actor, query } = call;
    const { importSource } = await import("../../service/import/index.js");
    const source = { name: "body", read: async () => [await call.upload()], encoding: query.encoding };
    const report = await importSource(service, actor, source, {
      dryRun: query.dry_run,
      prune: query.prune,
      check: query.check,
    });
    const [skipped, warnings] = [report.skipped.slice(0, MOST_REMARKS), report.warnings.slice(0, MOST_REMARKS)];
    const omitted = report.skipped.length - skipped.length + report.warnings.length - warnings.length;
    const [removals, drift] = [report.removals?.slice(0, MOST_REMARKS), report.drift?.slice(0, MOST_REMARKS)];
    return { ...report, skipped, warnings, removals, drift, omitted };
  },
} satisfies Partial<Handlers>;
