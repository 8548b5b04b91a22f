import { appendFileSync, chownSync, mkdirSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { openAccounting } from "../../src/accounting/open.js";
import { parseConfig } from "../../src/config/load.js";
import { silentLog } from "../../src/runtime/log.js";
import { describeWith } from "../support/needs.js";
import { makeFolder, removeFolder, run, until } from "../support/processes.js";
import { namesIn, recordsIn } from "./folder.js";

const authInfo = { peer_address: "10.0.0.1", identities: [{ identity: "ann", context: "imap" }], groups: ["ops"] };
const login = (identity, success = true) => ({ attempted: { identity, context: "imap" }, success, authInfo });
const check = (outcome, more) => ({
  resource: "a/b",
  privilege: "read",
  authInfo,
  decision: { outcome, considered: ["a/b"], ...more },
});
const loginsIn = (dir) => recordsIn(dir).map((record) => record.attempted_identity.identity);
const numbers = (count) => Array.from({ length: count }, (_, i) => String(i));

function folder() {
  const parent = makeFolder();
  onTestFinished(() => removeFolder(parent));
  return join(parent, "accounting");
}

const configFor = (dir, options = "") => `[accounting]\nlog_dir = ${JSON.stringify(dir)}\n${options}`;
const open = (dir, options, log = silentLog) => openAccounting(parseConfig(configFor(dir, options), "/m.toml"), log);

/** Runs `body` in a process of its own, with `accounting`, `login`, `sleep` and the logged `errors` in scope. */
function script(dir, body, options) {
  const dist = (path) => JSON.stringify(new URL(`../../dist/src/${path}.js`, import.meta.url));
  const source = `
    import { setTimeout as sleep } from "node:timers/promises";
    import * as fs from "node:fs";
    import { openAccounting } from ${dist("accounting/open")};
    import { parseConfig } from ${dist("config/load")};
    const errors = [];
    const log = { warn() {}, error: (details) => errors.push(details) };
    const accounting = await openAccounting(parseConfig(${JSON.stringify(configFor(dir, options))}, "/m.toml"), log);
    const login = (identity) => accounting.authentication({ ...${JSON.stringify(login(""))}, attempted: { identity } });
    ${body}`;
  return ["--input-type=module", "-e", source];
}

describe("records", () => {
  test("have KumoMTA's two shapes, and a name stays on its line", async () => {
    const dir = folder();
    const accounting = await open(dir);
    const rule = { criteria: { Identity: { Any: {} } }, privileges: ["lookup", "read"], access: "Deny", origin: "x" };
    accounting.authentication(login('a"\n{}', false));
    accounting.authorization({ ...check("denied", { rule, resource: "a" }), askedBy: "token:mta" });
    accounting.authorization(check("unavailable", { error: "down" }));
    await accounting.close();
    const both = { timestamp: expect.stringMatching(/^\d{4}-.*Z$/), auth_info: authInfo };
    const denied = {
      ...both,
      type: "Authorization",
      target_resource: "a/b",
      privilege: "read",
      access: "Deny",
      considered_resources: ["a/b"],
    };
    expect(recordsIn(dir)).toEqual([
      { ...both, type: "Authentication", attempted_identity: { identity: 'a"\n{}', context: "imap" }, success: false },
      {
        ...denied,
        matching_resource: "a",
        rule: { criteria: rule.criteria, privilege: "read", access: "Deny", origin: "x" },
        asked_by: "token:mta",
      },
      { ...denied, matching_resource: null, rule: null, error: "down" },
    ]);
  });

  test.each([
    ["", [true, false, "Deny"]],
    ["log_authn_ok = false", [false, "Deny"]],
    ["log_authn_fail = false", [true, "Deny"]],
    ["log_authz_allow = true", [true, false, "Allow", "Deny"]],
    ["log_authz_deny = false", [true, false]],
  ])("with %j are %j", async (options, expected) => {
    const dir = folder();
    const accounting = await open(dir, options);
    for (const success of [true, false]) accounting.authentication(login("ann", success));
    for (const outcome of ["allowed", "denied"]) accounting.authorization(check(outcome));
    await accounting.close();
    expect(recordsIn(dir).map((record) => record.access ?? record.success)).toEqual(expected);
    expect([accounting.recordsAllowed, accounting.recordsDenied]).toEqual(
      ["Allow", "Deny"].map((each) => expected.includes(each)),
    );
  });

  test("the latest denials are kept, newest first", async () => {
    const accounting = await open(folder(), "log_authz_allow = true");
    for (const resource of numbers(300)) accounting.authorization({ ...check("denied"), resource });
    accounting.authorization(check("allowed"));
    await accounting.close();
    expect(accounting.recentDenials().map(({ resource }) => resource)).toEqual(numbers(300).slice(100).reverse());
  });

  test("are off without the table", async () => {
    const accounting = await openAccounting(parseConfig("", "/m.toml"), silentLog);
    accounting.authorization(check("denied"));
    expect([accounting.recordsAllowed, accounting.recordsDenied, accounting.recentDenials()]).toEqual([
      false,
      false,
      [],
    ]);
  });
});

describe("segments", () => {
  test("are not made until there is a record", async () => {
    const dir = folder();
    await (await open(dir)).close();
    expect(namesIn(join(dir, ".."))).toEqual([]);
  });

  test("close by size, keep their order, and are compressed and private", async () => {
    const dir = folder();
    const accounting = await open(dir, "max_file_size = 2500");
    for (const name of numbers(95)) accounting.authentication(login(name));
    await accounting.close();
    expect(loginsIn(dir)).toEqual(numbers(95));
    const perSegment = Math.ceil(2500 / (JSON.stringify(recordsIn(dir)[50]).length + 1));
    expect(namesIn(dir)).toEqual(Array(Math.ceil(95 / perSegment)).fill(expect.stringMatching(/\.jsonl\.gz$/)));
    expect([dir, join(dir, namesIn(dir)[0])].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
  });

  test("close by age with no further record, and later expire", async () => {
    const dir = folder();
    const accounting = await open(dir, 'max_segment_duration = "50ms"\nretention = "3s"');
    accounting.authentication(login("ann"));
    await until(() => namesIn(dir).length === 1 && namesIn(dir)[0].endsWith(".gz"));
    expect(loginsIn(dir)).toEqual(["ann"]);
    await until(() => namesIn(dir).length === 0);
    await accounting.close();
  });

  test("start afresh when the folder is deleted", async () => {
    const dir = folder();
    const accounting = await open(dir);
    accounting.authentication(login("before"));
    await until(() => loginsIn(dir).length === 1);
    expect(statSync(join(dir, namesIn(dir)[0])).mode & 0o777).toBe(0o600);
    rmSync(dir, { recursive: true });
    accounting.authentication(login("after"));
    await accounting.close();
    expect([loginsIn(dir), accounting.dropped]).toEqual([["after"], 0]);
  });

  test("of another host are left until they are abandoned, and other files for ever", async () => {
    const dir = folder();
    mkdirSync(dir);
    const name = (n, end) => `20200101T000000000Z-00000000-7-0000000${n}.jsonl${end}`;
    const hoursOld = {
      [name(1, ".gz")]: 49,
      [name(2, ".gz")]: 47,
      [name(3, "")]: 2,
      [name(4, "")]: 0,
      [name(3, ".gz.00000000.tmp")]: 2,
      "notes.jsonl.gz": 999,
    };
    for (const [file, hours] of Object.entries(hoursOld)) {
      writeFileSync(join(dir, file), file.endsWith(".gz") ? gzipSync("{}\n") : "{}\n");
      utimesSync(join(dir, file), new Date(), new Date(Date.now() - hours * 3_600_000));
    }
    await (await open(dir, 'retention = "2d"')).close();
    expect(namesIn(dir)).toEqual([name(2, ".gz"), name(3, ".gz"), name(4, ""), "notes.jsonl.gz"]);
    expect(Date.now() - statSync(join(dir, name(3, ".gz"))).mtimeMs).toBeGreaterThan(3_600_000);
  });

  test("that a crash left are compressed by the next process, without their half line", async () => {
    const dir = folder();
    const written = `fs.existsSync(${JSON.stringify(dir)}) && fs.readdirSync(${JSON.stringify(dir)}).some((n) => fs.statSync(${JSON.stringify(`${dir}/`)} + n).size)`;
    await run(
      process.execPath,
      script(dir, `login("ann"); while (!(${written})) await sleep(5); process.kill(process.pid, "SIGKILL");`),
    );
    const [left] = namesIn(dir);
    appendFileSync(join(dir, left), '{"type":"Authen');
    await (await open(dir)).close();
    expect([namesIn(dir), loginsIn(dir)]).toEqual([[`${left}.gz`], ["ann"]]);
  });

  test("of processes that share a folder lose and repeat nothing", async () => {
    const dir = folder();
    const server = await open(dir);
    server.authentication(login("server 1"));
    await until(() => loginsIn(dir).length === 1);
    const body = (who) =>
      `for (let i = 0; i < 100; i++) { login("${who} " + i); await sleep(1); } await accounting.close();`;
    await Promise.all(
      ["a", "b", "c"].map((who) => run(process.execPath, script(dir, body(who), "max_file_size = 3000"))),
    );
    expect(namesIn(dir).filter((name) => !name.endsWith(".gz"))).toHaveLength(1);
    server.authentication(login("server 2"));
    await server.close();
    const expected = ["a", "b", "c"].flatMap((who) => numbers(100).map((i) => `${who} ${i}`));
    expect(loginsIn(dir).sort()).toEqual([...expected, "server 1", "server 2"].sort());
  });

  test("cannot go under a file, which is said at the start", async () => {
    const dir = folder();
    writeFileSync(dir, "");
    await expect(open(join(dir, "logs"))).rejects.toMatchObject({
      code: "config",
      message: expect.stringContaining("is not a folder"),
    });
  });
});

test("what outruns the disk is dropped, counted and reported in sums", async () => {
  const dir = folder();
  const error = vi.fn();
  const accounting = await open(dir, "", { ...silentLog, error });
  // The disk gets no turn inside this loop.
  for (let i = 0; i < 20_000; i++) accounting.authentication(login("x".repeat(5000)));
  await accounting.close();
  expect(accounting.dropped).toBeGreaterThan(10_000);
  expect(recordsIn(dir).length + accounting.dropped).toBe(20_000);
  expect(error.mock.calls.map(([{ dropped }]) => dropped)).toEqual([1, accounting.dropped - 1]);
});

describeWith(
  "as root",
  { "util-linux": "/usr/bin/unshare", mount: "/usr/bin/mount" },
  () => {
    test("a full disk loses whole records, counts each, and is used again once it has room", async () => {
      const [dir, copy] = [folder(), folder()];
      mkdirSync(dir);
      const body = `
        fs.writeFileSync("ballast", Buffer.alloc(200_000));
        let sent = 0;
        for (; accounting.dropped < 100; await sleep(2)) for (let i = 0; i < 7; i++) login(String(sent++));
        await sleep(200);
        fs.rmSync("ballast");
        login("last");
        await accounting.close();
        console.log(JSON.stringify({ sent: sent + 1, dropped: accounting.dropped, errors }));`;
      const shell = 'mount -t tmpfs -o size=256k tmpfs "$DIR" && cd "$DIR" && "$@" && cp -r . "$COPY"';
      const result = await run(
        "unshare",
        ["--mount", "sh", "-c", shell, "sh", process.execPath, ...script(dir, body)],
        { env: { DIR: dir, COPY: copy } },
      );
      expect(result.stderr).toBe("");
      const { sent, dropped, errors } = JSON.parse(result.stdout);
      expect(loginsIn(copy).length).toBe(sent - dropped);
      expect([loginsIn(copy)[0], loginsIn(copy).at(-1)]).toEqual(["0", "last"]);
      expect(errors.at(-1)).toMatchObject({ total: dropped, reason: expect.stringContaining("ENOSPC") });
    });

    test("segments belong to the folder's owner", async () => {
      const dir = folder();
      mkdirSync(dir);
      chownSync(dir, 4242, 4242);
      const accounting = await open(dir);
      accounting.authentication(login("ann"));
      await accounting.close();
      expect(statSync(join(dir, namesIn(dir)[0]))).toMatchObject({ uid: 4242, gid: 4242 });
    });
  },
  { root: true },
);
