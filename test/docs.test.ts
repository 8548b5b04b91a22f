import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { example, transcript } from "./support/docs.js";
import { BIN } from "./support/mailrights.js";
import { makeFolder, removeFolder, run } from "./support/processes.js";

const PAGES = readdirSync("docs").flatMap((file) => (file.endsWith(".md") ? join("docs", file) : []));
const prose = (page) => readFileSync(page, "utf8").replace(/^```.*?^```/gms, "");
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");

test("every link leads to a file and a heading, and the README has every page", () => {
  const broken = ["README.md", ...PAGES].flatMap((page) =>
    [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      const anchors = () => [...prose(target).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => anchorOf(heading));
      return existsSync(target) && (!anchor || anchors().includes(anchor)) ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
  expect(PAGES.filter((page) => !prose("README.md").includes(`(${page})`))).toEqual([]);
});

test("every page and heading that a message names exists", () => {
  const sources = readdirSync("src", { recursive: true }).filter((file) => file.endsWith(".ts"));
  const named = sources.flatMap((file) => [
    ...readFileSync(join("src", file), "utf8").matchAll(/(docs\/[\w-]+\.md)(?:#([\w-]+))?/g),
  ]);
  const headings = (page) => [...prose(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => anchorOf(heading));
  expect(named.length).toBeGreaterThan(3);
  expect(named.filter(([, page, anchor]) => !existsSync(page) || (anchor && !headings(page).includes(anchor)))).toEqual(
    [],
  );
});

test("the README's first commands print what it shows", async () => {
  const cwd = makeFolder();
  onTestFinished(() => removeFolder(cwd));
  const mailrights = (...args) => run(process.execPath, [BIN, ...args], { cwd });
  await mailrights("init");
  for (const { command, output } of transcript(example("../README.md", "first"))) {
    expect(await mailrights(...command.split(" ").slice(1)), command).toMatchObject({ stdout: output, status: 0 });
  }
});
