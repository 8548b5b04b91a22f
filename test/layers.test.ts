// Imports point down, as docs/architecture.md draws them.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";

const LAYERS = [
  ["src/runtime"],
  ["src/engine"],
  ["src/config"],
  ["src/mailbox", "src/net"],
  ["mechs", "src/login", "src/store", "src/policy", "src/accounting", "src/api"],
  ["src/formats", "src/servers"],
  ["src/service"],
  ["src/imap", "src/gateway", "src/http", "src/postfix", "src/client", "src/console"],
  ["src/cli"],
];
/** Vocabulary, of which every file is there to be imported. Any other folder that is imported from outside has an index. */
const WITHOUT_INDEX = LAYERS.slice(0, 4).flat();
const FRONT_ENDS = LAYERS.slice(-2).flat();

const inside = (file, folder) => file.startsWith(`${folder}/`);
/** The files directly in src/ are the package's exports, on top of all. */
const layerOf = (file) =>
  LAYERS.findIndex((folders) => folders.some((folder) => inside(file, folder))) + 1 || LAYERS.length + 1;
const isFrontEnd = (file) => FRONT_ENDS.some((folder) => inside(file, folder)) || dirname(file) === "src";

const sources = ["src", "mechs"]
  .flatMap((root) => readdirSync(root, { recursive: true }).map((file) => join(root, file)))
  .filter((file) => /\.tsx?$/.test(file))
  .map((file) => ({ file, text: readFileSync(file, "utf8") }));

/** Pairs of importer and imported. Types and lazy imports count. */
const IMPORTS = sources.flatMap(({ file, text }) =>
  [...text.matchAll(/(?:from |import\(|import )"(\.[^"]+)\.js"/g)].map(([, path]) => {
    const stem = join(dirname(file), path);
    return [file, existsSync(`${stem}.ts`) ? `${stem}.ts` : `${stem}.tsx`];
  }),
);

/** Each import, as one between two entries of the same folder. So a circle of folders is found like one of files. */
function cyclesIn(imports) {
  const edges = new Map();
  for (const pair of imports) {
    const [from, to] = pair.map((file) => file.replace(/^mechs/, "src/mechs").split("/"));
    const depth = from.findIndex((level, i) => level !== to[i]) + 1;
    const [one, other] = [from, to].map((levels) => levels.slice(0, depth).join("/"));
    edges.set(one, (edges.get(one) ?? new Set()).add(other));
  }
  const cycles = [];
  const done = new Set();
  const visit = (node, path) => {
    if (path.includes(node)) return cycles.push([...path.slice(path.indexOf(node)), node].join(" > "));
    if (done.has(node)) return;
    for (const next of edges.get(node) ?? []) visit(next, [...path, node]);
    done.add(node);
  };
  for (const node of edges.keys()) visit(node, []);
  return cycles;
}

function goesPastAnIndex([from, to]) {
  if (basename(to) === "index.ts" || WITHOUT_INDEX.some((folder) => inside(to, folder))) return false;
  for (let folder = dirname(to); !inside(from, folder) && folder !== "."; folder = dirname(folder)) {
    const isTop = LAYERS.flat().includes(folder) && from !== `${folder}.ts`;
    if (isTop || existsSync(join(folder, "index.ts"))) return true;
  }
  return false;
}

test("no import points up", () => {
  expect(IMPORTS.length).toBeGreaterThan(100);
  expect(IMPORTS.filter(([from, to]) => layerOf(to) > layerOf(from))).toEqual([]);
});

test("no files or folders import each other, however long the circle", () => {
  expect(cyclesIn(IMPORTS)).toEqual([]);
  expect(cyclesIn([...IMPORTS, ["src/service/access/plan.ts", "src/service/lint/lint.ts"]])).not.toEqual([]);
});

test("no import goes past another folder's index", () => {
  expect(IMPORTS.filter(goesPastAnIndex)).toEqual([]);
  expect(goesPastAnIndex(["src/service/acl/set.ts", "src/service/access/evaluator.ts"])).toBe(true);
});

test("a front end gets neither the store nor the means to decide", () => {
  const closed = ["src/store", "src/servers", "src/service/access", "src/service/state"];
  // The gateway has to know a mail server's address and names.
  const isAllowed = (from, to) => inside(from, "src/gateway") && inside(to, "src/servers");
  expect(
    IMPORTS.filter(
      ([from, to]) => isFrontEnd(from) && !isAllowed(from, to) && closed.some((folder) => inside(to, folder)),
    ),
  ).toEqual([]);
  expect(readFileSync("src/service/index.ts", "utf8")).not.toMatch(
    /\b(internalsOf|Internals|Parts|Access|read|change)\b/,
  );
});

test("only `change` writes, and only `read` and `change` get an actor's access", () => {
  const using = (pattern) =>
    sources
      .filter(({ text }) => pattern.test(text))
      .map(({ file }) => file)
      .sort();
  expect(using(/\bwriter\s*\.write\(\{/)).toEqual(["src/service/access/change.ts"]);
  expect(using(/\.accessOf\(/)).toEqual(["src/service/access/change.ts", "src/service/access/read.ts"]);
});
