// Walks the table of routes, so a new route is held to this as soon as it is there.
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { makeHttpUrlResource } from "../../src/engine.js";
import { ROUTES } from "../../src/http/routes/table.js";
import { anonymousActor } from "../../src/service/access/actor.js";
import { mayRequest } from "../../src/service/auth/self.js";
import { send, startHttp } from "../support/http.js";
import { accessOf, openSite } from "../support/service.js";
import { exampleOf } from "./requests.js";

const routes = ROUTES;
const named = (list) => list.map((each) => [`${each.method} ${each.path}`, each]);

const SITE = {
  users: ["alice", "bob", "mallory"],
  mailboxes: { Finance: { "group:staff": "lrs", carol: "lrswipkxtea" }, "Finance/2026": { alice: "lr" } },
  groups: { staff: ["alice", "carol"] },
};

// The listener lets everything in, so only the use case can refuse.
const OPEN_LISTENER = `[[acl."http_listener/127.0.0.1:0"]]
allow = true
privileges = ["GET", "POST", "PUT", "PATCH", "DELETE"]
identity.Any = {}`;

let site;
let plain;
beforeAll(async () => {
  site = await startHttp({ ...SITE, options: { policy: { maps: [{ key_data: OPEN_LISTENER }] } } });
  plain = await openSite();
});
afterAll(() => Promise.all([site.close(), plain.close()]));

/** What is wrong with how a route treats someone who holds nothing. It may refuse, or filter its answer to nothing. */
async function faultOf(each, user) {
  const { authority, replica } = site.service;
  const before = replica.revision;
  const guard = vi.spyOn(authority, "accessOf");
  const handle = each.handle;
  let asked;
  each.handle = async (call) => {
    guard.mockClear();
    asked = () => guard.mock.calls.length > 0;
    return handle(call);
  };
  try {
    const [path, options] = exampleOf(each);
    const body = options.body ?? (each.uploadLimit ? "" : undefined);
    const { status, text } = await send(site.url, each.method, path, { ...options, body, user }).catch((error) => {
      // A dropped connection is a refusal too.
      if (error.code !== "ECONNRESET") throw error;
      return { status: 403, text: "" };
    });
    if (!asked || status === 400) return `its example does not reach the use case: ${text}`;
    if (replica.revision !== before) return "it changed the site";
    if (status === 401) return undefined;
    if (!asked()) return "it never asked the authority";
    const sent = JSON.stringify(each.example ?? {});
    const shown = ["Finance", "alice", "carol", "staff"].find((name) => text.includes(name) && !sent.includes(name));
    if (shown) return `it showed ${shown}`;
    const filters = each.method === "GET" || each.path.startsWith("/access/");
    return [403, 404].includes(status) || (status === 200 && filters && !/"decision":true/.test(text))
      ? undefined
      : `it answered ${status}: ${text}`;
  } finally {
    each.handle = handle;
    guard.mockRestore();
  }
}

describe("a guarded route gives nothing to someone who holds nothing", () => {
  test.each(named(routes.filter(({ guard }) => guard !== null)))("%s", async (_, each) => {
    expect(await faultOf(each, "mallory")).toBeUndefined();
    expect(await faultOf(each, undefined)).toBeUndefined();
  });
});

describe("a route without a guard is one that the built-in map opens to anyone", () => {
  test.each(named(routes.filter(({ guard }) => guard === null)))("%s", async (_, each) => {
    const anyone = anonymousActor({ address: "192.0.2.1", protocol: "http" });
    const resource = makeHttpUrlResource("127.0.0.1:8143", exampleOf(each)[0]);
    expect(await mayRequest(plain.service, anyone, resource, each.method)).toBe(true);
  });
});

test("the walk notices a route that skips the guard, and one that asks and shows too much", async () => {
  const each = routes.find(({ path }) => path === "/api/v1/denials");
  const { handle } = each;
  try {
    each.handle = () => ({});
    expect(await faultOf(each, "mallory")).toBe("it never asked the authority");
    each.handle = ({ service, actor }) => accessOf(service, actor) && { name: "Finance" };
    expect(await faultOf(each, "mallory")).toBe("it showed Finance");
  } finally {
    each.handle = handle;
  }
});
