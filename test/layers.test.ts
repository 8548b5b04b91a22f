// Imports point down, as docs/architecture.md draws them.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const LAYERS = [
  ["src/runtime"],
  ["src/engine"],
  ["src/config"],
  ["mechs", "src/login", "src/mailbox", "src/store", "src/policy", "src/accounting", "src/net"],
  ["src/service", "src/transfer"],
  ["src/imap", "src/http", "src/postfix", "src/client", "src/console"],
  ["src/cli"],
];
const FRONT_ENDS = LAYERS.slice(-2).flat();

const inside = (file, folder) => file.startsWith(`${folder}/`);
/** The files directly in src/ are the package's exports, on top of all. */
const layerOf = (file) =>
  LAYERS.findIndex((folders) => folders.some((folder) => inside(file, folder))) + 1 || LAYERS.length + 1;

const sources = ["src", "mechs"]
  .flatMap((root) => readdirSync(root, { recursive: true }).map((file) => join(root, file)))
  .filter((file) => /\.tsx?$/.test(file))
  .map((file) => ({ file, text: readFileSync(file, "utf8") }));

test("no import points up", () => {
  const imports = sources.flatMap(({ file, text }) =>
    [...text.matchAll(/(?:from |import\()"(\.[^"]+)"/g)].map(([, path]) => [file, join(dirname(file), path)]),
  );
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter(([from, to]) => layerOf(to) > layerOf(from))).toEqual([]);
});

test("a front end neither touches the store nor decides", () => {
  const trespass = /\bservice\.(store|site|writer|replica|authority)\b|from "[./]+\/store\/(?!contract)/;
  const frontEnds = sources.filter(({ file }) => FRONT_ENDS.some((folder) => inside(file, folder)));
  expect(frontEnds.filter(({ text }) => trespass.test(text)).map(({ file }) => file)).toEqual([]);
});
