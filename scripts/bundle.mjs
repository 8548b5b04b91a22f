// Makes dist/command.js, which src/cli/bundle.ts runs.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

/** What every command loads, and jose, which a script cannot `require` before Node 20.19. */
const INCLUDED = [
  "commander",
  "fast-string-width",
  "fastest-levenshtein",
  "ipaddr.js",
  "jose",
  "lru-cache",
  "picocolors",
  "smol-toml",
  "zod",
];

const { dependencies, optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const { outputFiles, metafile } = await build({
  entryPoints: ["dist/src/cli/run.js"],
  external: Object.keys({ ...dependencies, ...optionalDependencies }).filter((name) => !INCLUDED.includes(name)),
  define: { "import.meta.url": "bundleUrl" },
  bundle: true,
  platform: "node",
  format: "cjs",
  minifyWhitespace: true,
  lineLimit: 200,
  legalComments: "none",
  metafile: true,
  write: false,
  logLevel: "warning",
});

const code = outputFiles[0].text
  // A script has no import() of its own, so it is given one.
  .replaceAll(/(?<![\w.])import\(/g, "importModule(")
  // ASCII is quicker to read, and esbuild escapes all but regular expressions.
  .replaceAll(/[\x80-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
writeFileSync("dist/command.js", `(function (module, require, bundleUrl, importModule) {"use strict";${code}})`);

const packages = new Set(Object.keys(metafile.inputs).flatMap((file) => /^.*node_modules\/[^/]+/.exec(file) ?? []));
const notices = [...packages].sort().map((folder) => {
  const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
  return `command.js includes ${folder.split("/").at(-1)}.\n\n${readFileSync(`${folder}/${licence}`, "utf8")}`;
});
writeFileSync("dist/command.licenses.txt", notices.join("\n\n"));
