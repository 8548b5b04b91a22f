import { afterAll, beforeAll, expect, test } from "vitest";
import { send, startHttp } from "../support/http.js";

let site;
beforeAll(async () => {
  site = await startHttp({ users: ["alice"] });
});
afterAll(() => site.close());

test("a request is authenticated, then let in, then guarded", async () => {
  expect((await site.http().get("/healthz")).body).toEqual({ status: "alive" });
  expect((await site.http().post("/api/v1/policy/reload")).status).toBe(401);
  expect((await site.http("alice").post("/api/v1/policy/reload")).status).toBe(403);
  expect((await site.http("admin").post("/api/v1/policy/reload")).status).toBe(204);
  expect((await site.http("admin").get("/api/v1/policy/reload")).status).toBe(405);
  expect((await site.http("admin").get("/api/v1/%zz")).status).toBe(400);
  expect((await site.http("admin").post("/api/v1/groups/flush", { user: 1 })).body.error.field).toBe("user");
  expect((await send(site.url, "OPTIONS", "*")).status).toBe(200);
});
