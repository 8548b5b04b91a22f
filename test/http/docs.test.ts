// Runs the examples of docs/http.md, roles.md and library.md against the built package.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "smol-toml";
import { afterEach, beforeEach, expect, test } from "vitest";
import { blocksOf, example, transcript } from "../support/docs.js";
import { startHttp } from "../support/http.js";
import { BIN } from "../support/mailrights.js";
import { describeWith } from "../support/needs.js";
import { run } from "../support/processes.js";
import { tokenFor } from "./requests.js";

let site;
beforeEach(async () => {
  site = await startHttp({
    users: ["alice", "bob"],
    mailboxes: { Finance: { "group:staff": "lrs" }, "Finance/2026": { "group:staff": "lrs" } },
    groups: { staff: ["alice"] },
    options: {
      http: { ...parse(example("http.md", "mailrights.toml")).http, listen: "127.0.0.1:0" },
      policy: { maps: [{ key_data: example("roles.md", "site.toml") }] },
    },
  });
});
afterEach(() => site.close());

const here = (text) => text.replaceAll("http://127.0.0.1:8143", site.url);

describeWith("the transcripts", { curl: "/usr/bin/curl" }, () => {
  test.each(["http.md", "roles.md"])("of %s", async (page) => {
    const steps = blocksOf(page).flatMap(({ language, text }) => (language === "console" ? transcript(text) : []));
    const script = [
      `mailrights() { "${process.execPath}" "${BIN}" "$@"; }`,
      ...steps.map(({ command }) => `${here(command)}; echo ---`),
    ];
    const { stdout, stderr } = await run("bash", ["-ec", script.join("\n")], { env: { ...site.env, no_proxy: "*" } });
    expect(stderr).toBe("");
    expect(stdout.split("---\n").slice(0, -1)).toEqual(steps.map(({ output }) => output));
    expect(steps.length).toBeGreaterThan(5);
  });
});

test.each(["embedded", "client"])("the %s example of library.md", async (name) => {
  mkdirSync(join(site.dir, "node_modules"));
  symlinkSync(fileURLToPath(new URL("../..", import.meta.url)), join(site.dir, "node_modules/mailrights"));
  writeFileSync(join(site.dir, "example.mjs"), here(example("library.md", `${name}.mjs`)));
  const env = { MAILRIGHTS_TOKEN: await tokenFor(site, "mailserver"), NO_COLOR: "1", FORCE_COLOR: undefined };
  const result = await run(process.execPath, ["example.mjs"], { cwd: site.dir, env });
  expect(result).toEqual({ status: 0, stderr: "", stdout: example("library.md", `${name}.out`) });
});

test("the table of permissions is the built-in map's", async () => {
  const page = readFileSync(new URL("../../docs/roles.md", import.meta.url), "utf8");
  const rows = page.match(/^\| `[A-Z_]+` .*/gm).map((row) => row.split("|").map((cell) => cell.trim()));
  for (const [i, role] of ["admin", "auditor", "mailserver", "proxy"].entries()) {
    const { body } = await site.http({ token: await tokenFor(site, role) }).get("/api/v1/authorized");
    expect(rows.filter((cells) => cells[3 + i] === "yes").map((cells) => cells[1].slice(1, -1))).toEqual(
      body.site_permissions,
    );
  }
});
