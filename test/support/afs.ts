// An OpenAFS protection server. It will not run on 127.0.0.1, so it gets a network namespace of its own.
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { launch, makeFolder, removeFolder, run } from "./processes.js";

export const AFS_PACKAGES = {
  "openafs-dbserver": "/usr/lib/openafs/ptserver",
  "openafs-client": "/usr/bin/pts",
};

const CELL = {
  ThisCell: "example.com\n",
  CellServDB: ">example.com #Example\n192.0.2.10 #afs.example.com\n",
};

const START = `set -e
ip link set lo up
ip address add 192.0.2.10/24 dev lo
hostname afs.example.com
mount --bind hosts /etc/hosts
mount --bind cell /etc/openafs
mount --bind local /var/lib/openafs/local
echo $$ > pid
exec /usr/lib/openafs/ptserver -config "$PWD/cell/server" -database "$PWD/prdb" -logfile "$PWD/PtLog"
`;

/** `command` is a `pts` that runs inside the server's namespace, and `pts(...args)` runs it. */
export async function startAfs() {
  const dir = makeFolder({
    hosts: "127.0.0.1 localhost\n192.0.2.10 afs.example.com afs\n",
    "local/NoAuth": "",
    ...Object.fromEntries(
      Object.entries(CELL).flatMap(([name, text]) => [
        [`cell/${name}`, text],
        [`cell/server/${name}`, text],
      ]),
    ),
  });
  const command = join(dir, "pts");
  writeFileSync(command, `#!/bin/sh\nexec nsenter -n -m -u -t "$(cat '${dir}/pid')" /usr/bin/pts "$@"\n`);
  chmodSync(command, 0o755);
  const attempt = (args) => run(command, [...args, "-noauth"], { timeout: 10_000 });
  const server = await launch("unshare", ["-n", "-m", "-u", "sh", "-c", START], {
    dir,
    cwd: dir,
    ready: async () => (await attempt(["listentries"])).stdout.includes("anonymous"),
  });
  return {
    dir,
    command,
    server,
    async pts(...args) {
      const { status, stdout, stderr } = await attempt(args);
      if (status !== 0 || stderr) throw new Error(`pts ${args.join(" ")}: ${stderr}`);
      return stdout;
    },
    /** Runs `during` while the server checks who is asking. */
    async whileGuarded(during) {
      rmSync(join(dir, "local/NoAuth"));
      try {
        await during();
      } finally {
        writeFileSync(join(dir, "local/NoAuth"), "");
      }
    },
    async stop() {
      await server.kill("SIGKILL");
      removeFolder(dir);
    },
  };
}
