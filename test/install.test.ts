// Installs the package as its users do, outside the checkout. It needs the npm registry, or npm's cache.
import { cpSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeFolder, removeFolder, run } from "./support/processes.js";

const SLOW = { timeout: 900_000 };
let dir;

async function succeeds(command, args, options) {
  const result = await run(command, args, options);
  expect(result, `${command} ${args.join(" ")}`).toMatchObject({ status: 0 });
  return result.stdout;
}

/** What `npm test` set would make the inner npm act on the checkout. */
function npm(args, cwd) {
  const own = Object.keys(process.env).filter((name) =>
    /^npm_(package|lifecycle|config_(local_)?prefix|command)/.test(name),
  );
  const env = {
    ...Object.fromEntries(own.map((name) => [name, undefined])),
    npm_config_better_sqlite3_local_prebuilds: dir,
  };
  return succeeds("npm", [...args, "--prefer-offline", "--no-audit", "--no-fund"], { cwd, env });
}

beforeAll(async () => {
  dir = makeFolder();
  // The files as they are now, committed or not.
  const files = await succeeds("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  for (const file of files.split("\0").filter(existsSync)) cpSync(file, join(dir, "source", file));
  const git = (...args) =>
    succeeds("git", ["-c", "user.name=test", "-c", "user.email=test@example.org", ...args], {
      cwd: join(dir, "source"),
    });
  await git("init");
  await git("add", ".");
  await git("commit", "--no-gpg-sign", "-m", "Source");
  // better-sqlite3 takes this in place of compiling SQLite again.
  const { version } = JSON.parse(readFileSync("node_modules/better-sqlite3/package.json", "utf8"));
  const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  await succeeds("tar", [
    "-czf",
    join(dir, name),
    "-C",
    "node_modules/better-sqlite3",
    "build/Release/better_sqlite3.node",
  ]);
});
afterAll(() => removeFolder(dir));

async function withTools() {
  await npm(["ci", "--ignore-scripts", "--include=dev"], join(dir, "source"));
  return join(dir, "source");
}

const SOURCES = {
  "the packed tarball": async () =>
    join(
      dir,
      (await npm(["pack", "--silent", "--pack-destination", dir], await withTools())).trim().split("\n").at(-1),
    ),
  "a git URL": () => `git+file://${dir}/source`,
};

test.for(Object.keys(SOURCES))("a global install of %s gives a command that works", SLOW, async (source) => {
  const [prefix, cwd] = ["prefix", "site"].map((name) => join(dir, `${name} for ${source}`.replaceAll(" ", "-")));
  mkdirSync(cwd);
  await npm(["install", "--global", "--prefix", prefix, await SOURCES[source]()], dir);
  const mailrights = (line) => succeeds(join(prefix, "bin/mailrights"), line.split(" "), { cwd });
  for (const line of ["init", "mailbox create Team", "acl set Team bob read", "config check"]) await mailrights(line);
  expect(await mailrights("check bob Team read")).toBe("allowed\n");
  for (const file of ["command.bytecode", "console/index.html"])
    expect(existsSync(join(prefix, "lib/node_modules/mailrights/dist", file)), file).toBe(true);
});
