import * as z from "zod";
import { failure } from "../../api/index.js";
import { VERSION } from "../../runtime/package.js";
import { MIN_REVISION } from "../exchange.js";
import type { Handlers, Route } from "../route.js";

function schemaOf(schema: z.ZodType, io: "input" | "output"): z.core.JSONSchema.BaseSchema {
  const { $schema: _, ...described } = z.toJSONSchema(schema, { io, unrepresentable: "any" });
  return described;
}

const json = (schema: object, example?: unknown): object => ({ "application/json": { schema, example } });

function operationOf({
  method,
  path,
  summary,
  guard,
  query,
  body,
  uploadLimit,
  answer,
  produces,
  example,
}: Route): object {
  const { properties = {}, required = [] } = query ? schemaOf(query, "input") : {};
  const parameters = Object.entries(properties).map(([name, schema]) => {
    return { name, in: "query", required: required.includes(name), schema, example: example?.query?.[name] };
  });
  const rest = path.endsWith("*") ? [{ name: "rest", in: "path", required: true, schema: { type: "string" } }] : [];
  const sent = body ? json(schemaOf(body, "input"), example?.body) : uploadLimit && { "application/octet-stream": {} };
  const content = { ...(produces && { [produces]: {} }), ...(answer && json(schemaOf(answer, "output"))) };
  return {
    operationId: `${method}${path}`.toLowerCase().replace(/[^a-z\d]+(.?)/g, (_, next: string) => next.toUpperCase()),
    summary,
    description: guard === null ? "Open to anyone." : `Requires: ${guard}.`,
    ...(guard === null && { security: [{}, ...SECURITY] }),
    parameters: [...rest, ...parameters, { $ref: "#/components/parameters/minRevision" }],
    ...(sent && { requestBody: { content: sent } }),
    responses: {
      ...(answer || produces ? { 200: { description: "Done", content } } : { "2XX": { description: "Done" } }),
      default: { $ref: "#/components/responses/failure" },
    },
  };
}

const SCHEMES = ["bearer", "basic", "negotiate"];
const SECURITY = SCHEMES.map((scheme) => ({ [scheme]: [] }));

function documentOf(all: readonly Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const each of all) {
    const path = each.path.replace(/\*$/, "{rest}");
    paths[path] = { ...paths[path], [each.method.toLowerCase()]: operationOf(each) };
  }
  const minRevision = { name: MIN_REVISION, in: "header", description: "Answer from this revision or a later one" };
  return {
    openapi: "3.1.0",
    info: { title: "mailrights", version: VERSION },
    security: SECURITY,
    paths,
    components: {
      securitySchemes: Object.fromEntries(SCHEMES.map((scheme) => [scheme, { type: "http", scheme }])),
      parameters: { minRevision: { ...minRevision, schema: { type: "integer", minimum: 0 } } },
      responses: { failure: { description: "Refused", content: json(schemaOf(failure, "output")) } },
    },
  };
}

let text: string | undefined;

export const openapiRoutes = {
  "GET /openapi.json"({ api }) {
    text ??= JSON.stringify(documentOf(api.routes));
    return text;
  },
} satisfies Partial<Handlers>;
