// The real saslauthd. It checks a passwd file of its own through nss_wrapper, so it needs no account on the machine.
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { launch, lines, makeFolder, removeFolder, run } from "./processes.js";

const NSS_WRAPPER = readdirSync("/usr/lib")
  .map((folder) => join("/usr/lib", folder, "libnss_wrapper.so"))
  .find(existsSync);

export const SASLAUTHD_PACKAGES = {
  "sasl2-bin": "/usr/sbin/saslauthd",
  "libnss-wrapper": NSS_WRAPPER ?? "/usr/lib/libnss_wrapper.so",
  openssl: "/usr/bin/openssl",
};

/** `passwords` maps each user to their password. `socket` is for `login.saslauthd_socket`. */
export async function startSaslauthd(passwords, backEnd = ["-a", "getpwent"]) {
  const dir = makeFolder({ group: "users:x:100:\n" });
  const entries = [];
  for (const [user, password] of Object.entries(passwords)) {
    const { stdout } = await run("openssl", ["passwd", "-6", "-stdin"], { input: `${password}\n` });
    entries.push(`${user}:${stdout.trim()}:${5000 + entries.length}:100::/:/bin/false`);
  }
  writeFileSync(join(dir, "passwd"), lines(entries));
  const env = {
    LD_PRELOAD: NSS_WRAPPER,
    NSS_WRAPPER_PASSWD: join(dir, "passwd"),
    NSS_WRAPPER_GROUP: join(dir, "group"),
  };
  const socket = join(dir, "mux");
  // One process, in the foreground.
  const args = [...backEnd, "-m", dir, "-n", "1", "-d"];
  const ready = (output) => output().includes("listening on socket");
  // It signals its whole process group as it exits.
  const server = await launch("/usr/sbin/saslauthd", args, { dir, env, ready, detached: true });
  return {
    socket,
    process: server,
    async stop() {
      await server.kill("SIGKILL");
      removeFolder(dir);
    },
  };
}
