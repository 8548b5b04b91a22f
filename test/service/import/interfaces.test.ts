import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { makeAuthority } from "../../support/certificates.js";
import { startHttp } from "../../support/http.js";
import { makeSite, startMailrights } from "../../support/mailrights.js";
import { freePort, makeFolder, removeFolder } from "../../support/processes.js";
import { fixture, reasons, transferSite } from "./sites.js";

// Each test starts about ten processes in turn.
vi.setConfig({ testTimeout: 240_000 });

const FILES = { "dump.json": fixture("dump.json"), group: fixture("group") };

test("the command line imports and exports beside a running server", async () => {
  const server = await startMailrights({ users: ["bob"], files: { ...FILES, "bad.csv": "group,member\nstaff,\n" } });
  onTestFinished(server.stop);
  const bob = await server.login("bob");
  await server.cli("import", "group");
  expect((await server.cli("import", "dump.json", "--dry-run")).stdout).toMatch(
    /Finance +bob +ls .*nothing was changed/s,
  );
  expect(await bob.rights("Shared Folders/Finance")).toBe("");
  const imported = await server.cli("import", "dump.json");
  expect(imported).toMatchObject({ status: 0, stderr: "" });
  expect(imported.stdout).toMatch(/^mailboxes +4 .*^5 +Old +Cyrus has deleted it\.$.*as change 2\. 3 things skipped/ms);
  expect(await bob.rights("Shared Folders/Finance")).toBe("ls");

  await server.cli("export", "review.csv");
  expect(readFileSync(join(server.dir, "review.csv"), "utf8")).toContain(`"Finance","'-bob","r"`);
  expect(statSync(join(server.dir, "review.csv")).mode & 0o777).toBe(0o600);
  expect(readdirSync(server.dir).filter((name) => name.endsWith(".tmp"))).toEqual([]);
  expect(JSON.parse((await server.cli("export", "--json")).stdout)).toContainEqual({ mailbox: "Finance/2026" });
  expect(await server.cli("import", "bad.csv")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("bad.csv:2: "),
  });
  expect((await server.cli("import", "missing")).stderr).toContain("there is no such file");
  expect(await server.cli("export", "no/site.json")).toMatchObject({
    status: 3,
    stderr: expect.stringContaining("Cannot write no/site.json"),
  });
});

test("a server's groups come too, over TLS that is verified, and its password is never shown", async () => {
  const dir = makeFolder();
  onTestFinished(() => removeFolder(dir));
  const authority = makeAuthority(dir);
  const { certFile, keyFile } = authority.issue("server");
  const port = await freePort();
  const options = { tls: { cert_file: certFile, key_file: keyFile }, imap: { tls_listen: `127.0.0.1:${port}` } };
  const server = await startMailrights({ options, users: ["john.doe"], files: FILES });
  onTestFinished(server.stop);
  for (const file of Object.keys(FILES)) await server.cli("import", file);

  const copy = makeSite({ files: { password: "pw\r\n" } });
  onTestFinished(copy.remove);
  const trusting = ["--ca-file", authority.certFile];
  const untrusted = await copy.cli("import", `imaps://admin:hunter2@127.0.0.1:${port}`);
  const wrong = await copy.cli("import", `imaps://admin:hunter2@127.0.0.1:${port}`, ...trusting);
  expect([untrusted.stderr, wrong.stderr]).toEqual([
    expect.stringMatching(/CA file/),
    expect.stringMatching(/refused the login/),
  ]);
  expect(JSON.stringify([untrusted, wrong])).not.toContain("hunter2");
  await copy.cli("import", `imap://admin@127.0.0.1:${server.port}`, "--password-file", "password", ...trusting);
  expect((await copy.cli("export")).stdout).toBe((await server.cli("export")).stdout);

  const own = await transferSite({ mailboxes: { Local: {} } });
  const report = await own.pull(
    { url: `imaps://john.doe:pw@127.0.0.1:${port}`, caFile: authority.certFile },
    { prune: true },
  );
  expect(Object.keys(own.acls()).sort()).toEqual(["Local", "user/john.doe", "user/john.doe/v1.2 Entwürfe"]);
  expect(reasons(report.skipped)).toEqual({
    Finance: expect.stringMatching(/lacks the admin right/),
    groups: expect.stringMatching(/may not read/),
  });
});

test("over HTTP the body is imported, and an export is a download", async () => {
  const site = await startHttp({ users: ["bob"] });
  onTestFinished(site.close);
  const post = (user, body, query) => site.http(user).post("/api/v1/import", body, { query });
  expect((await post("bob", FILES["dump.json"])).status).toBe(403);
  expect((await post("admin", FILES["dump.json"], { dry_run: true })).body.preview.changes).not.toEqual([]);
  expect(site.service.site.mailboxes.size).toBe(0);
  expect((await post("admin", FILES["dump.json"])).body).toMatchObject({ revision: 1, mailboxes: { added: 4 } });
  expect((await post("admin", "imap://admin@127.0.0.1\n")).body.error.message).toMatch(/^body:1: this is not a file/);

  expect((await site.http("bob").get("/api/v1/export")).status).toBe(403);
  const json = await site.http("admin").get("/api/v1/export");
  expect(json.body).toContainEqual({ mailbox: "Finance", identifier: "-bob", rights: "r" });
  const csv = await site.http("admin").get("/api/v1/export", { format: "csv" });
  expect(csv.headers["content-type"]).toBe("text/csv; charset=utf-8");
  for (const { text } of [json, csv]) expect((await post("admin", text, { prune: true })).body.revision).toBe(1);
});
