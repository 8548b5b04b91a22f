import { Readable } from "node:stream";
import { z } from "zod";
import { flag } from "../fields.js";
import { route } from "../route.js";

// The use cases are loaded at the first request, so that a server which is never asked carries no CSV library.

const UPLOAD_LIMIT = 64 * 1024 * 1024;
const MOST_NOTES = 10_000;

const count = z.int().nonnegative();
const tally = z.object({ added: count, changed: count, removed: count, unchanged: count, kept: count });
const notes = z
  .array(z.object({ what: z.string(), why: z.string(), line: z.int().optional() }))
  .describe(`The first ${MOST_NOTES}`);

export const routes = [
  route({
    method: "GET",
    path: "/api/v1/export",
    summary: "Export as much of the site as the caller may read",
    guard: "AUDIT_READ for mailboxes and subscriptions, and GROUP_READ for memberships",
    query: z.strictObject({ format: z.enum(["json", "csv", "members-csv"]).default("json") }),
    produces: "application/json; charset=utf-8",
    async handle({ service, actor, query: { format }, reply }) {
      const { exportSite } = await import("../../service/transfer/export.js");
      const pieces = await exportSite(service, actor, format);
      const file = { json: "site.json", csv: "grants.csv", "members-csv": "members.csv" }[format];
      if (format !== "json") reply.type("text/csv; charset=utf-8");
      reply.header("content-disposition", `attachment; filename="${file}"`);
      return Readable.from(pieces, { objectMode: false });
    },
  }),
  route({
    method: "POST",
    path: "/api/v1/import",
    summary: "Import the body: a Cyrus dump, an export, CSV of grants or memberships, or a group file",
    guard: "MAILBOX_ADMIN on each mailbox and subscriber, and GROUP_WRITE on each group and member",
    query: z.strictObject({ dry_run: flag, prune: flag }),
    uploadLimit: UPLOAD_LIMIT,
    example: { query: { dry_run: "true" }, body: "mailbox,identifier,rights\nFinance,bob,lr\n" },
    answer: z.looseObject({
      kind: z.string(),
      revision: z.int(),
      mailboxes: tally,
      entries: tally,
      memberships: tally,
      subscriptions: tally,
      skipped: notes,
      warnings: notes,
      omitted: count.describe("How many more were skipped or warned of"),
    }),
    async handle(call) {
      const { service, actor, query } = call;
      const { importSource } = await import("../../service/transfer/import.js");
      const source = { name: "body", read: async () => [await call.upload()] };
      const report = await importSource(service, actor, source, { dryRun: query.dry_run, prune: query.prune });
      const [skipped, warnings] = [report.skipped.slice(0, MOST_NOTES), report.warnings.slice(0, MOST_NOTES)];
      const omitted = report.skipped.length - skipped.length + report.warnings.length - warnings.length;
      return { ...report, skipped, warnings, omitted };
    },
  }),
];
