import { afterAll, beforeAll, expect, test } from "vitest";
import { ROUTES } from "../../src/http/routes/table.js";
import { AUDITOR } from "../service/site.js";
import { startHttp } from "../support/http.js";

let site;
let routes;
beforeAll(async () => {
  routes = ROUTES;
  site = await startHttp({
    users: ["alice", "bob"],
    logins: [AUDITOR],
    groups: { payroll: ["bob"], staff: ["alice", "group:payroll"] },
    mailboxes: { Finance: { "group:staff": "lrw", "-bob": "w", alice: "a", "group:void": "l" } },
  });
});
afterAll(() => site.close());

/** The body of a success, which must be just what the route declares. */
async function ask(user, method, path, fields) {
  const { status, body } = await site.http(user)[method](`/api/v1/${path}`, fields);
  expect(status, JSON.stringify(body)).toBe(200);
  const { answer } = routes.find((each) => each.path === `/api/v1/${path}` && each.method === method.toUpperCase());
  expect(answer.parse(body)).toEqual(body);
  return body;
}

test.each([
  ["explain", { user: "bob", mailbox: "Finance", ip: "10.0.0.1" }, { rights: "lr" }],
  [
    "who",
    { mailbox: "Finance" },
    { effective: true, holders: [{ identifier: "admin" }, { rights: "lrwa" }, { rights: "lr" }] },
  ],
  ["access", { user: "alice", right: "admin" }, { mailboxes: [{ mailbox: "Finance" }], next: null }],
  ["history", { revision: 1, items: 1, offset: 1 }, { changes: [{ total: 4, items: [{ member: "bob" }] }] }],
  ["lint", { ignore: "no-login,no-effect" }, { findings: [{ kind: "empty-group", identifier: "group:void" }] }],
  [
    "groups",
    { limit: 1, after: "group:payroll" },
    { groups: [{ group: "group:staff", members: 2, entries: 1 }], next: "group:staff" },
  ],
  [
    "groups/show",
    { group: "payroll" },
    { member_of: ["group:staff"], total_grants: 1, read_only: expect.stringContaining("GROUP_WRITE") },
  ],
  ["groups/of", { user: "alice" }, { groups: [{ group: "group:staff" }] }],
])("an auditor reads %s", async (path, query, expected) => {
  expect(await ask("audra", "get", path, query)).toMatchObject(expected);
});

test("an admin previews a rename, makes it and undoes it; an auditor can do neither", async () => {
  const rename = { identifier: "bob", to: "rob" };
  expect(await ask("admin", "post", "identifiers/rename", { ...rename, dry_run: true })).toMatchObject({
    preview: {
      changes: [
        { identifier: "bob", lost: "lr" },
        { identifier: "rob", gained: "lr" },
      ],
    },
    leftovers: [{ kind: "login" }],
  });
  expect((await site.http("audra").post("/api/v1/identifiers/rename", rename)).status).toBe(403);
  const { revision } = await ask("admin", "post", "identifiers/rename", rename);
  expect((await site.http("audra").post("/api/v1/revert", { revision })).status).toBe(403);
  expect(await ask("admin", "post", "revert", { revision })).toMatchObject({ changed: true });
  expect((await site.http("admin").post("/api/v1/revert", { revision })).status).toBe(409);
  expect(await ask("admin", "post", "identifiers/purge", { identifier: "rob" })).toMatchObject({ changed: false });
});

test.each([
  ["history", { since: "soon" }, "since"],
  ["access", { user: "bob", right: "reads" }, "right"],
  ["lint", { ignore: "everything" }, "ignore"],
])("a bad query of %s names its field", async (path, query, field) => {
  const { status, text } = await site.http("admin").get(`/api/v1/${path}`, query);
  expect([status, text]).toEqual([400, expect.stringContaining(`"field":"${field}`)]);
});
