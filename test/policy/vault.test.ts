import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { loadAclMap } from "../../src/engine.js";
import { freePort } from "../support/processes.js";
import { load, rule } from "./site.js";

const TOKEN = "hvs.secret-token";
const SECRETS = { "/v1/kv/data/mail/site%20policy": { key: rule("printer", "print"), other: rule("door", "open") } };
const requests = [];

// Vault's KV engine, version 2.
const vault = createServer((request, response) => {
  requests.push(request);
  const name = request.url.split("/").at(-1);
  if (name === "hang") return;
  if (name === "standby") return response.writeHead(307, { location: "/elsewhere" }).end();
  if (name === "sealed") return response.writeHead(503).end();
  if (name === "page") return response.end(`<html>${TOKEN}`);
  if (request.headers["x-vault-token"] !== TOKEN) return response.writeHead(403).end();
  const data = SECRETS[request.url];
  response.writeHead(data ? 200 : 404).end(JSON.stringify(data ? { data: { data, metadata: {} } } : { errors: [] }));
});

const address = () => `http://127.0.0.1:${vault.address().port}`;
const source = (more) => ({
  vault_address: address(),
  vault_token: TOKEN,
  vault_mount: "kv",
  vault_path: "mail/site policy",
  ...more,
});

beforeAll(() => once(vault.listen(0, "127.0.0.1"), "listening"));
afterEach(() => vi.unstubAllEnvs());
afterAll(() => vault.close().closeAllConnections());

test("a map is read from the field `key`, or the one that is named", async () => {
  const maps = [source({ vault_token: { file: "token" } }), source({ vault_key: "other" })];
  const policy = await load({ maps, fall_back_to_default: false }, { files: { token: `${TOKEN}\n` } });
  expect([...policy.defined.keys()]).toEqual(["printer", "door"]);
  expect(policy.aclOf("printer")[0].origin).toBe("vault:kv/mail/site policy, rule 1");
});

test("the address, token and namespace may come from the environment", async () => {
  vi.stubEnv("VAULT_ADDR", `${address()}/`).stubEnv("VAULT_TOKEN", TOKEN).stubEnv("VAULT_NAMESPACE", "team");
  expect([...(await loadAclMap({ vault_mount: "kv", vault_path: "mail/site policy" })).keys()]).toEqual(["printer"]);
  expect(requests.at(-1).headers["x-vault-namespace"]).toBe("team");
});

test.each([
  [{ vault_token: `${TOKEN}2` }, "config", "refuses this token"],
  [{ vault_token: `${TOKEN}\nx` }, "config", "no token has"],
  [{ vault_token: "" }, "config", "set vault_token"],
  [{ vault_address: "" }, "config", "set vault_address"],
  [{ vault_address: `http://me:${TOKEN}@127.0.0.1` }, "config", "write Vault's address as"],
  [{ vault_path: "absent" }, "config", "no such secret"],
  [{ vault_key: "absent" }, "config", 'no text in "absent"'],
  [{ vault_path: "page" }, "config", 'no text in "key"'],
  [{ vault_path: "standby" }, "config", "redirects"],
  [{ vault_path: "sealed" }, "unavailable", "status 503"],
  [{ vault_path: "hang" }, "unavailable", "timeout"],
])("%j fails as %s, without showing the token", async (more, code, reason) => {
  const error = await load({ maps: [source(more)], timeout: more.vault_path === "hang" ? "50ms" : "30s" }).catch(
    (e) => e,
  );
  expect(error).toMatchObject({ code, message: expect.stringContaining(reason) });
  expect(error.message).not.toContain(TOKEN);
  expect(requests.map(({ url }) => url)).not.toContain("/elsewhere");
});

test("a Vault that is down is unavailable", async () => {
  const loading = load({ maps: [source({ vault_address: `http://127.0.0.1:${await freePort()}` })] });
  await expect(loading).rejects.toMatchObject({
    code: "unavailable",
    message: expect.stringContaining("ECONNREFUSED"),
  });
});
