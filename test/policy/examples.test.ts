// The examples in docs/, acls/ and contrib/plugin/.
import { scryptSync } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { parse, stringify } from "smol-toml";
import { describe, expect, test } from "vitest";
import { example, transcript } from "../support/docs.js";
import { run } from "../support/processes.js";
import { share, siteFor, start } from "./server.js";
import { actor, loadMap, outcome, rule } from "./site.js";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const filesOf = (page, ...names) => Object.fromEntries(names.map((name) => [name, example(page, name)]));

describe("docs/policy.md", () => {
  test("the commands print what the page shows", async () => {
    const { cli } = siteFor({
      options: parse(example("policy.md", "mailrights.toml")),
      files: filesOf("policy.md", "site.toml", "tests.toml"),
    });
    const steps = transcript(example("policy.md", "session"));
    expect(steps).toHaveLength(2);
    for (const { command, output } of steps) {
      expect(await cli(...command.split(" ").slice(1))).toEqual({ status: 0, stdout: output, stderr: "" });
    }
  });

  test("the criteria are joined", async () => {
    const policy = await loadMap(rule("door", "open", example("policy.md", "criteria"), true));
    const from = (peer_address) => outcome(policy, "door", actor("ann", { groups: ["staff"], peer_address }), "open");
    expect([from("10.0.0.2"), from("10.0.0.1")]).toEqual(["allowed", "denied"]);
  });
});

describe("docs/plugins.md", () => {
  test("the plugin logs a guest in and limits their rights", async () => {
    const options = parse(example("plugins.md", "mailrights.toml"));
    const server = await start({ options, files: filesOf("plugins.md", "plugin.mjs"), env: { GUEST_PASSWORD: "pw" } });
    await share(server, { Archive: "group:guests lrw", "Archive/Drafts": "" });
    const gus = await server.login("gus");
    expect([await gus.rights("Shared Folders/Archive"), await gus.rights("Shared Folders/Archive/Drafts")]).toEqual([
      "lr",
      "l",
    ]);
  });

  test("the library is imported by the package's name", async () => {
    const result = await run(process.execPath, ["--input-type=module", "-e", example("plugins.md", "engine.mjs")], {
      cwd: ROOT,
    });
    expect(result).toEqual({ status: 0, stdout: example("plugins.md", "output"), stderr: "" });
  });
});

test("the maps in acls/ go together, and do what their comments say", async () => {
  const maps = readdirSync(`${ROOT}acls`).map((name) => `${ROOT}acls/${name}`);
  const everything = { user: "bob", acl: { bob: "lrswipkxtea" } };
  const api = { user: "bob", resource: "http_listener/0.0.0.0:8143/api/v1/groups" };
  const table = [
    { ...everything, mailbox: "Finance/2026", ip: "fd00:8::5", allow: ["r"] },
    { ...everything, mailbox: "Finance/2026", allow: ["l"], deny: ["r"] },
    { user: "carol", mailbox: "Projects/Apollo", acl: {}, allow: ["MAILBOX_ADMIN"] },
    { user: "carol", mailbox: "Finance", acl: {}, deny: ["MAILBOX_ADMIN"] },
    { ...everything, mailbox: "Archive/2020", allow: ["r"], deny: ["w", "c", "d", "i"] },
    { ...everything, mailbox: "Archive/2020", attributes: { role: "archivist" }, allow: ["i", "k"], deny: ["d"] },
    { ...api, ip: "192.0.2.9", allow: ["GET", "PUT"] },
    { ...api, ip: "198.51.100.9", allow: ["GET"], deny: ["PUT"] },
  ];
  const { cli } = siteFor({ options: { policy: { maps } }, files: { "tests.toml": stringify({ test: table }) } });
  expect(await cli("policy", "check")).toMatchObject({ status: 0, stdout: "The policy is valid.\n" });
  expect(await cli("policy", "test", "tests.toml")).toMatchObject({ status: 0, stdout: "20 passed, 0 failed.\n" });
});

test("the plugin in contrib/ checks guests, holds mailboxes and joins drop-in maps", async () => {
  const files = {
    "plugin.mjs": readFileSync(`${ROOT}contrib/plugin/plugin.mjs`),
    "holds.json": '["Merger"]',
    "guests.json": JSON.stringify([{ name: "gus", salt: "s", scrypt: scryptSync("pw", "s", 32).toString("hex") }]),
    "policy.d/1.toml": rule("mailbox", "seen"),
    "policy.d/2.toml": rule(
      "mailbox",
      "write",
      "criteria.AnyOf = [{ Identity.Predicate = 'weekend' }, { Not.Identity.Predicate = 'weekend' }]",
    ),
  };
  const server = await start({ files, options: { policy: { plugin: "plugin.mjs", maps: [{ loader: "drop-ins" }] } } });
  await share(server, { Merger: "group:guests lrswt", Other: "group:guests lrswt" });
  const gus = await server.login("gus");
  expect([await gus.rights("Shared Folders/Merger"), await gus.rights("Shared Folders/Other")]).toEqual(["lr", "lrtd"]);
  expect((await (await server.connect()).run("LOGIN gus wrong")).status).toMatch(/^NO \[AUTHENTICATIONFAILED\]/);
});
