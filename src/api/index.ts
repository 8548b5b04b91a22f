// The HTTP API's requests and answers. The routes, OpenAPI, the use cases, the client and the console all go by these.
export type { Endpoint, Method } from "./endpoint.js";
export { failure } from "./fields.js";
export { MOST_REMARKS } from "./files.js";
export { FINDING_KINDS } from "./rights.js";
export * from "./table.js";
