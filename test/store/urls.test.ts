import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { freePort } from "../support/processes.js";
import { siteWith } from "./stores.js";

const load = (database_url) => loadConfig(siteWith({ database_url }).config);

test.for(["u:pw@one:5432,two:5432/db", "one,two/db", "/db?host=one,two"])(
  "postgres://%s has too many hosts",
  (rest) => {
    expect(() => load(`postgres://${rest}`)).toThrow(/database_url.*name one host/);
  },
);

test.for(["u:p,w@one/db", "one/d,b", "/db?host=/run/a,b"])("postgres://%s has one host", (rest) => {
  expect(load(`postgres://${rest}`).database_url).toBe(`postgres://${rest}`);
});

test("sslmode=require brings no warning from pg", async () => {
  const database_url = `postgres://u@127.0.0.1:${await freePort()}/db?sslmode=require`;
  const { stderr } = await siteWith({ database_url }).cli("serve");
  expect(stderr).toContain("ECONNREFUSED");
  expect(stderr).not.toMatch(/warning/i);
});
