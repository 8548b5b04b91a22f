// Compiles the source into dist/, and bundles the command and the web console.
import { spawnSync } from "node:child_process";
import { chmodSync, readFileSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
await import("./git-install.mjs");
const { build } = await import("esbuild");
rmSync("dist", { recursive: true, force: true });
// The console is a project of its own, so that neither side can use the other's globals.
for (const project of [".", "src/console"]) {
  const { status } = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", project], {
    stdio: "inherit",
  });
  if (status !== 0) process.exit(status ?? 1);
}
await import("./bundle.mjs");
await import("./bytecode.mjs");
chmodSync(JSON.parse(readFileSync("package.json", "utf8")).bin.mailrights, 0o755);

await build({
  entryPoints: ["main.tsx", "main.css", "index.html", "icon.svg"].map((file) => `src/console/${file}`),
  outdir: "dist/console",
  loader: { ".html": "copy", ".svg": "copy" },
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2023",
  banner: { js: `/*! This file includes Preact.\n\n${readFileSync("node_modules/preact/LICENSE", "utf8")}*/` },
  logLevel: "warning",
});
