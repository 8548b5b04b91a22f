// Reads the examples in docs/, so that tests run what the pages show.
// A fence may name its block after the language: ```toml site.toml
import { readFileSync } from "node:fs";

/** Every fenced block of a page, such as "policy.md", as { language, name, text }. */
export function blocksOf(page) {
  const markdown = readFileSync(new URL(`../../docs/${page}`, import.meta.url), "utf8");
  const fences = markdown.matchAll(/^( *)(`{3,})(\S*) *(.*)\n([\s\S]*?)^\1\2$/gm);
  return [...fences].map(([, indent, , language, name, body]) => ({
    language,
    name,
    text: body.replace(new RegExp(`^${indent}`, "gm"), ""),
  }));
}

/** The text of the one block with this name. */
export function example(page, name) {
  const found = blocksOf(page).filter((block) => block.name === name);
  if (found.length !== 1) throw new Error(`docs/${page} has ${found.length} blocks named ${name}`);
  return found[0].text;
}

/** A transcript, as { command, output } for each line that starts with "$ ". */
export function transcript(text) {
  const [, ...steps] = text.split(/^\$ /m);
  return steps.map((step) => ({
    command: step.slice(0, step.indexOf("\n")),
    output: step.slice(step.indexOf("\n") + 1),
  }));
}
