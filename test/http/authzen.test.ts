import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { MailrightsError } from "../../src/runtime/errors.js";
import { startHttp } from "../support/http.js";
import { asDirectory } from "../support/service.js";
import { question, searchAll, subjectOf, tokenFor } from "./requests.js";

const POLICY = `
[[acl."mailbox/*/Finance"]]
allow = false
privileges = ["lookup", "read"]
criteria.Not.Identity.MachineSet = ["10.8.0.0/16"]

[[acl."wiki/handbook"]]
allow = true
privileges = ["view", "edit"]
identity.Group = "staff"

[[acl."wiki/handbook/pay"]]
allow = false
privileges = ["edit"]
identity.Individual = "bob"
`;
const VPN = "10.8.0.1";

let site;
let server;
beforeAll(async () => {
  site = await startHttp({
    users: ["alice", "bob", "carol"],
    mailboxes: {
      Finance: { "group:staff": "lr", "-bob": "r" },
      News: { anyone: "lr" },
      Drop: { alice: "p" },
      Sales: { alice: "lrte" },
    },
    groups: { staff: ["alice", "group:temps"], temps: ["bob"] },
    options: { policy: { maps: [{ key_data: POLICY }] } },
  });
  server = site.http({ token: await tokenFor(site, "mailserver") });
});
afterAll(() => site.close());

const evaluate = (client, body, options) => client.post("/access/v1/evaluation", body, options);
const wiki = (user, name, id) => ({ subject: subjectOf(user), action: { name }, resource: { type: "wiki", id } });

describe("evaluation", () => {
  test.each([
    [question("alice", "read", "Finance", VPN), true],
    [question("Alice", "r", "Finance", `::ffff:${VPN}`), true],
    [question("alice", "read", "Finance"), false],
    [question("bob", "read", "Finance", VPN), false],
    [question("alice", "read", "Nothing"), false],
    [question("alice", "read", "no//name"), false],
    [question("anonymous", "read", "News"), true],
    [question("alice", "d", "Sales"), true],
    [question("alice", "post", "Drop"), true],
    [wiki("bob", "edit", "handbook/leave"), true],
    [wiki("bob", "edit", "handbook/pay/2026"), false],
    [wiki("carol", "view", "handbook"), false],
    [
      {
        ...wiki("carol", "view", "handbook"),
        subject: { ...subjectOf("carol"), properties: { groups: ["staff"] } },
        later: 1,
      },
      false,
    ],
  ])("%j is %s", async (body, decision) => {
    const answer = await evaluate(server, body, { headers: { "x-request-id": "r-7" } });
    expect(answer).toMatchObject({ status: 200, body: { decision }, headers: { "x-request-id": "r-7" } });
  });

  test.each([
    [{ subject: undefined }, "subject"],
    [{ subject: { id: "alice" } }, "subject.type"],
    [{ subject: { type: "user" } }, "subject.id"],
    [{ subject: { type: "group", id: "staff" } }, "subject.type"],
    [{ action: { name: "raed" } }, "action.name"],
    [{ resource: { type: "mailbox/*", id: "News" } }, "resource.type"],
    [{ context: { ip: "010.8.0.1" } }, "context.ip"],
  ])("%j is refused", async (change, field) => {
    const answer = await evaluate(server, { ...question("alice", "read", "News"), ...change });
    expect(answer).toMatchObject({ status: 400, body: { error: { field } } });
  });

  test("about another takes RIGHTS_QUERY", async () => {
    for (const body of [question("alice", "read", "News"), wiki("alice", "view", "handbook")]) {
      expect((await evaluate(site.http("alice"), body)).body).toEqual({ decision: true });
      expect((await evaluate(site.http("bob"), body)).status).toBe(403);
      expect((await evaluate(site.http(), body)).status).toBe(401);
    }
  });

  test("about oneself uncovers no mailbox, whatever address is claimed", async () => {
    const alice = site.http("alice");
    expect((await evaluate(alice, question("alice", "post", "Drop"))).body.decision).toBe(false);
    expect((await evaluate(alice, question("alice", "read", "Finance", VPN))).body.decision).toBe(false);
    expect(await searchAll(alice, "resource", question("alice", "read", "", VPN))).toEqual(["News", "Sales"]);
  });

  test("is unavailable, and not a no, when the groups cannot be had", async () => {
    const user = vi
      .spyOn(asDirectory(site.service), "user")
      .mockRejectedValue(new MailrightsError("unavailable", "down"));
    onTestFinished(() => user.mockRestore());
    expect((await evaluate(server, question("bob", "read", "News"))).status).toBe(503);
    const { body } = await server.post("/access/v1/evaluations", { evaluations: [question("bob", "read", "News")] });
    expect(body.evaluations).toMatchObject([{ decision: false, context: { error: { status: 503 } } }]);
  });
});

describe("evaluations", () => {
  const defaults = question("alice", "read", "News");
  const evaluations = [{}, { action: { name: "write" } }, { resource: { id: "News" } }, { subject: subjectOf("bob") }];
  const run = async (body) => (await server.post("/access/v1/evaluations", { ...defaults, ...body })).body;

  test.each([
    [undefined, [true, false, false, true]],
    ["deny_on_first_deny", [true, false]],
    ["permit_on_first_permit", [true]],
  ])("under %s", async (evaluations_semantic, decisions) => {
    const answer = await run({ evaluations, options: { evaluations_semantic } });
    expect(answer.evaluations.map(({ decision }) => decision)).toEqual(decisions);
  });

  test("an item's fault is its own", async () => {
    expect((await run({ evaluations })).evaluations[2].context.error).toMatchObject({
      status: 400,
      message: "resource.type: it is required.",
    });
    const { body } = await site.http("alice").post("/access/v1/evaluations", { ...defaults, evaluations });
    expect(body.evaluations[3]).toMatchObject({ decision: false, context: { error: { status: 403 } } });
  });

  test("without items is one evaluation, and has a limit", async () => {
    expect([await run({}), await run({ evaluations: [] })]).toEqual([{ decision: true }, { decision: true }]);
    expect((await run({ evaluations: Array(1001).fill({}) })).error.field).toBe("evaluations");
  });
});

describe("search", () => {
  test.each([
    ["subject", question("ignored", "lookup", "Finance", VPN), ["admin", "alice", "bob"]],
    ["subject", question("ignored", "read", "Finance", VPN), ["alice"]],
    ["subject", question("ignored", "read", "News"), ["admin", "alice", "bob", "carol"]],
    ["subject", question("anonymous", "read", "News"), ["anonymous"]],
    ["subject", { ...question("x", "read", "News"), subject: { type: "robot" } }, []],
    ["subject", question("ignored", "read", "Nothing"), []],
    ["subject", wiki("ignored", "edit", "handbook/pay"), ["alice"]],
    ["resource", question("alice", "read", "ignored", VPN), ["Finance", "News", "Sales"]],
    ["resource", wiki("bob", "edit"), ["handbook"]],
    ["resource", { ...wiki("bob", "edit"), resource: { type: "unknown" } }, []],
    ["action", question("alice", "", "Sales"), ["delete-message", "expunge", "lookup", "read"]],
    ["action", wiki("bob", "", "handbook/pay"), ["view"]],
  ])("%s for %j", async (kind, body, found) => {
    for (const limit of [undefined, 1, 2]) expect(await searchAll(server, kind, body, limit)).toEqual(found);
  });

  test("says where a list of subjects cannot be complete", async () => {
    const { body } = await server.post("/access/v1/search/subject", question("x", "read", "News"));
    expect(body.context.gaps.map(({ kind }) => kind)).toEqual(["anyone"]);
  });

  test.each(["resource", "action"])("a search by %s finds nothing for another type of subject", async (what) => {
    const asked = { ...question("alice", "read", "News"), subject: { type: "service", id: "alice" } };
    expect((await server.post(`/access/v1/search/${what}`, asked)).body.results).toEqual([]);
  });

  test("a page's token holds for the same search alone", async () => {
    const search = (user, page) => server.post("/access/v1/search/resource", { ...question(user, "read", ""), page });
    const token = (await search("alice", { limit: 1 })).body.page.next_token;
    expect((await search("alice", { token })).body).toEqual({
      page: { next_token: "", count: 1 },
      results: [{ type: "mailbox", id: "Sales" }],
    });
    for (const [user, page] of [
      ["bob", { token }],
      ["alice", { token, limit: 2 }],
      ["alice", { token: "junk" }],
    ]) {
      expect((await search(user, page)).body.error.field).toBe("page.token");
    }
    expect((await search("alice", { limit: 0 })).body).toMatchObject({
      results: [],
      page: { next_token: "" },
    });
  });
});

test("the metadata names endpoints that exist", async () => {
  const { policy_decision_point, ...endpoints } = (await site.http().get("/.well-known/authzen-configuration")).body;
  expect(policy_decision_point).toBe(site.url);
  expect(Object.keys(endpoints)).toHaveLength(5);
  for (const url of Object.values(endpoints)) {
    expect((await server.post(url.slice(site.url.length), question("alice", "read", "News"))).status).toBe(200);
  }
});
