// Serves a site over HTTP in this process, from the description that test/support/service.ts takes.
import { request as plain } from "node:http";
import { request as secure } from "node:https";
import { startHttp as start } from "../../src/http/server.js";
import { PASSWORD } from "./imap-client.js";
import { openSite } from "./service.js";

export const basic = (user, password = PASSWORD) => `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;

/**
 * Sends one request, with the path exactly as it is given, and resolves to { status, headers, text, body }.
 * `user` logs in with Basic and `token` as a bearer. A `body` that is not text or bytes goes as JSON.
 * Other options are node:http's, such as `localAddress` and `ca`.
 */
export function send(url, method, path, { user, password, token, query, body, headers, ...options } = {}) {
  const json = body !== undefined && typeof body !== "string" && !Buffer.isBuffer(body);
  const payload = json ? JSON.stringify(body) : body;
  const all = {
    ...(user && { authorization: basic(user, password) }),
    ...(token && { authorization: `Bearer ${token}` }),
    ...(json && { "content-type": "application/json" }),
    ...(payload !== undefined && !headers?.["transfer-encoding"] && { "content-length": Buffer.byteLength(payload) }),
    ...headers,
  };
  const target = query ? `${path}?${new URLSearchParams(query)}` : path;
  return new Promise((resolve, reject) => {
    const request = (url.startsWith("https") ? secure : plain)(url, { method, path: target, headers: all, ...options });
    request.on("error", reject).on("response", async (response) => {
      const text = Buffer.concat(await response.toArray().catch((error) => reject(error) ?? [])).toString();
      const isJson = text !== "" && response.headers["content-type"]?.startsWith("application/json");
      resolve({
        status: response.statusCode,
        headers: response.headers,
        text,
        body: isJson ? JSON.parse(text) : undefined,
      });
    });
    request.end(payload);
  });
}

/** `get(path, query)` and `post(path, body)`, `put`, `patch` and `delete`, all with `send`'s options. */
export function clientOf(url, defaults = {}) {
  const withBody = (method) => (path, body, options) => send(url, method, path, { ...defaults, body, ...options });
  return {
    get: (path, query, options) => send(url, "GET", path, { ...defaults, query, ...options }),
    post: withBody("POST"),
    put: withBody("PUT"),
    patch: withBody("PATCH"),
    delete: withBody("DELETE"),
  };
}

/** `http("alice")` is a client that logs in as alice, `http({ token })` one with a token, and `http()` an anonymous one. */
export async function startHttp(description = {}) {
  const http = { listen: "127.0.0.1:0", ...description.options?.http };
  const site = await openSite({ ...description, options: { ...description.options, http } });
  const listener = await start(site.service, site.service.config.http);
  const [url] = listener.urls;
  return {
    ...site,
    url,
    listener,
    http: (who) => clientOf(url, typeof who === "string" ? { user: who } : who),
    async close() {
      await listener.close();
      await site.close();
    },
  };
}
