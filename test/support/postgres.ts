// Debian's PostgreSQL, in a temporary folder and on loopback. It refuses to run as root, so root runs it as `postgres`.
import { execFileSync } from "node:child_process";
import { chownSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { freePort, launch, makeFolder, removeFolder, run } from "./processes.js";

const VERSIONS = "/usr/lib/postgresql";
const newest = existsSync(VERSIONS) ? Math.max(...readdirSync(VERSIONS).map(Number)) : "none";
const tool = (name) => `${VERSIONS}/${newest}/bin/${name}`;

export const POSTGRES = { postgresql: tool("postgres") };
export const DATABASE_PASSWORD = "s3cret-of-the-database";

/** Runs statements on a connection of their own, and resolves to the rows of the last. */
export async function sql(url, text, values) {
  const client = new pg.Client(url);
  await client.on("error", () => {}).connect();
  try {
    return [await client.query(text, values)].flat().at(-1).rows;
  } finally {
    await client.end();
  }
}

/**
 * `database()` resolves to the URL of a new database, owned by a role with no other right.
 * `enter` is an nsenter command line to run the server under.
 */
export async function startPostgres({ enter } = {}) {
  const dir = makeFolder();
  const data = join(dir, "data");
  const port = await freePort();
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  const user = process.getuid() === 0 ? { uid: id("-u"), gid: id("-g") } : {};
  if (user.uid) chownSync(dir, user.uid, user.gid);
  const initdb = ["-D", data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"];
  const made = await run(tool("initdb"), initdb, { ...user, cwd: dir });
  if (made.status !== 0) throw new Error(made.stderr);
  const admin = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const options = { port, listen_addresses: "127.0.0.1", unix_socket_directories: dir };
  const args = ["-D", data, ...Object.entries(options).flatMap(([name, value]) => ["-c", `${name}=${value}`])];
  let server;
  let frozen = [];
  let databases = 0;
  const children = () => readFileSync(`/proc/${server.pid}/task/${server.pid}/children`, "utf8").match(/\d+/g) ?? [];
  const signal = (pid, name) => existsSync(`/proc/${pid}`) && process.kill(Number(pid), name);
  const postgres = {
    dir,
    data,
    port,
    admin,
    async start() {
      const how = { dir, cwd: dir, ready: () => sql(admin, "SELECT") };
      server = await (enter
        ? launch(enter[0], [...enter.slice(1), `-S${user.uid}`, `-G${user.gid}`, tool("postgres"), ...args], how)
        : launch(tool("postgres"), args, { ...how, ...user }));
    },
    /** SIGINT is a clean shutdown, and SIGQUIT a crash that the next start recovers from. */
    async halt(how = "SIGINT") {
      postgres.thaw();
      await server.kill(how);
    },
    /** Its sockets stay open, and nothing answers. */
    freeze() {
      signal(server.pid, "SIGSTOP");
      frozen = [server.pid, ...children()];
      for (const pid of frozen) signal(pid, "SIGSTOP");
    },
    thaw() {
      for (const pid of frozen.splice(0)) signal(pid, "SIGCONT");
    },
    /** Resolves to a function that takes the server back to this moment, as a failover to a lagging standby would. */
    async remember() {
      const copy = join(dir, "remembered");
      await postgres.halt();
      execFileSync("cp", ["-a", data, copy]);
      await postgres.start();
      return async () => {
        await postgres.halt();
        rmSync(data, { recursive: true });
        execFileSync("mv", [copy, data]);
        await postgres.start();
      };
    },
    async database(clause = "") {
      const name = `site${++databases}`;
      await sql(admin, `CREATE DATABASE ${name} OWNER mailrights ${clause}`);
      return `postgres://mailrights:${DATABASE_PASSWORD}@127.0.0.1:${port}/${name}`;
    },
    dump: async (url) => (await run(tool("pg_dump"), ["--inserts", "--no-owner", url])).stdout.replace(/^\\.*\n/gm, ""),
    async stop() {
      await postgres.halt("SIGQUIT");
      removeFolder(dir);
    },
  };
  await postgres.start();
  await sql(admin, `CREATE ROLE mailrights LOGIN PASSWORD '${DATABASE_PASSWORD}'`);
  return postgres;
}
