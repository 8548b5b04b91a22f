import { ENDPOINTS, type EndpointName, type Method } from "../../api/index.js";
import type { Handlers, Route } from "../route.js";
import { aclRoutes } from "./acl.js";
import { consoleRoutes } from "./console.js";
import { evaluationRoutes } from "./evaluation.js";
import { filesRoutes } from "./files.js";
import { gatewayRoutes } from "./gateway.js";
import { groupsRoutes } from "./groups.js";
import { historyRoutes } from "./history.js";
import { loginRoutes } from "./login.js";
import { mailServersRoutes } from "./mail-servers.js";
import { mailboxesRoutes } from "./mailboxes.js";
import { openapiRoutes } from "./openapi.js";
import { rightsRoutes } from "./rights.js";
import { searchRoutes } from "./search.js";
import { serverRoutes } from "./server.js";
import { signOnRoutes } from "./sign-on.js";

const HANDLERS: Handlers = {
  ...aclRoutes,
  ...mailboxesRoutes,
  ...groupsRoutes,
  ...rightsRoutes,
  ...historyRoutes,
  ...gatewayRoutes,
  ...filesRoutes,
  ...loginRoutes,
  ...signOnRoutes,
  ...evaluationRoutes,
  ...searchRoutes,
  ...mailServersRoutes,
  ...serverRoutes,
  ...consoleRoutes,
  ...openapiRoutes,
};

export const ROUTES: readonly Route[] = Object.entries(ENDPOINTS).map(([name, endpoint]) => {
  const [method, path] = name.split(" ") as [Method, string];
  return { ...endpoint, method, path, handle: HANDLERS[name as EndpointName] as Route["handle"] };
});
