import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { join } from "node:path";
import { stringify } from "smol-toml";
import { onTestFinished } from "vitest";
import { openMechanism } from "../../mechs/open.js";
import { parseConfig } from "../../src/config/load.js";
import { silentLog } from "../../src/runtime/log.js";
import { makeFolder, removeFolder } from "../support/processes.js";

/** A folder that goes when the test ends. */
export function testFolder(files = {}) {
  const dir = makeFolder(files);
  onTestFinished(() => removeFolder(dir));
  return dir;
}

/** Opens the mechanism of a config in `dir`, and closes it when the test ends. */
export async function mechanismOf(options, { dir = testFolder(), memberships } = {}) {
  const config = parseConfig(stringify(options), join(dir, "mailrights.toml"));
  const mechanism = await openMechanism(config, { memberships, log: silentLog });
  onTestFinished(() => mechanism.close?.());
  return mechanism;
}

/** A look-up as a promise, whether it answers or throws at once or later. */
export const outcome = async (lookUp) => lookUp();

export const UNAVAILABLE = { code: "unavailable" };

/** Serves `lists` in Cyrus's pts format. Set `respond` to answer otherwise. */
export async function startGroupService(lists, tls) {
  const service = { lists, requests: [], respond: undefined };
  const handle = (request, response) => {
    service.requests.push(request);
    if (service.respond) return service.respond(request, response);
    const id = decodeURIComponent(request.url.replace("/pts/", ""));
    if (Object.hasOwn(lists, id)) response.end(JSON.stringify({ [id]: lists[id] }));
    else response.writeHead(404).end();
  };
  const server = (tls ? createTlsServer(tls, handle) : createServer(handle)).listen(0, "127.0.0.1");
  await once(server, "listening");
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  const httppts_uri = `http${tls ? "s" : ""}://127.0.0.1:${server.address().port}/pts/{groupId}`;
  return Object.assign(service, { stop, options: { auth_mech: "pts", pts_module: "http", httppts_uri } });
}
