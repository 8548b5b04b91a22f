import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, closeSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** A temporary folder that holds the given files, and that servers running as other users can enter. */
export function makeFolder(files = {}) {
  const dir = mkdtempSync(join(tmpdir(), "mailrights-"));
  chmodSync(dir, 0o755);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content);
  }
  return dir;
}

export const removeFolder = (dir) => rmSync(dir, { recursive: true, force: true, maxRetries: 5 });

export const lines = (list) => list.map((line) => `${line}\n`).join("");

/**
 * Below the range that the kernel hands to clients, so that no connection takes the port before its server does. An
 * abstract socket named after it keeps other tests off it, for as long as this process lives.
 */
export async function freePort() {
  for (;;) {
    const port = 12_000 + Math.floor(Math.random() * 20_000);
    const claim = process.platform === "linux" ? [createServer().listen(`\0mailrights-port-${port}`).unref()] : [];
    const server = createServer().listen(port, "127.0.0.1");
    const tries = await Promise.allSettled([...claim, server].map((each) => once(each, "listening")));
    await new Promise((done) => server.close(done));
    if (tries.every(({ status }) => status === "fulfilled")) return port;
  }
}

/** Resolves to the first truthy result of `probe`. A probe that throws is tried again. */
export async function until(probe, { timeout = 30_000, what = String(probe) } = {}) {
  const deadline = Date.now() + timeout;
  for (let cause; ; await sleep(25)) {
    try {
      const result = await probe();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`timed out waiting for ${what}`, { cause });
  }
}

export async function accepts(port) {
  const socket = connect(port, "127.0.0.1");
  try {
    await once(socket, "connect");
    return true;
  } finally {
    socket.destroy();
  }
}

/** Starts a server in the foreground, with its output in `dir`, and resolves once `ready` does. */
export async function launch(command, args, { dir, ready, env = {}, name = "output", ...options }) {
  const logFile = join(dir, `${name}.log`);
  const log = openSync(logFile, "w");
  const child = spawn(command, args, { env: { ...process.env, ...env }, stdio: ["ignore", log, log], ...options });
  closeSync(log);
  const exited = once(child, "exit");
  const output = () => readFileSync(logFile, "utf8");
  const ended = () => child.exitCode !== null || child.signalCode !== null;
  /** Resolves to the exit status. */
  const kill = async (signal = "SIGTERM") => {
    child.kill(signal);
    return (await exited)[0];
  };
  try {
    await until(() => ended() || ready(output), { timeout: 90_000, what: command });
    if (ended()) throw new Error("it exited");
  } catch (cause) {
    await kill("SIGKILL");
    throw new Error(`${command} did not start: ${output().trim()}`, { cause });
  }
  return { child, pid: child.pid, output, kill };
}

/** Runs a command to its end without blocking the test's own servers. */
export async function run(command, args, { input = "", env = {}, ...options } = {}) {
  const child = spawn(command, args, { env: { ...process.env, ...env }, ...options });
  const result = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      result[stream] += text;
    });
  }
  child.stdin.on("error", () => {}).end(input);
  const [status] = await once(child, "close");
  return { status, ...result };
}
