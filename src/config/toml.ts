import { parse, TomlError } from "smol-toml";
import * as z from "zod";
import { badConfig } from "../runtime/errors.js";
import { suggestNearest } from "../runtime/nearest.js";

type Path = readonly PropertyKey[];

/** A syntax error names the line but never quotes it, since it may hold a secret. */
export function parseToml(text: string, source: string): Record<string, unknown> {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const reason = error.message.split("\n")[0]?.replace("Invalid TOML document: ", "");
    const line = text.split("\n")[error.line - 1] ?? "";
    const hint = /[“”‘’]/.test(line)
      ? ' Use straight quotes (").'
      : /[\u00a0\u200b]/.test(line)
        ? " The line has a no-break or zero-width space: retype it."
        : /=\s*[^\s"'[{\d]/.test(line)
          ? " Text goes in quotes, and true and false are in lower case."
          : "";
    throw badConfig(`${source}:${error.line}: this is not valid TOML: ${reason}.${hint}`);
  }
}

/** Checks data against a schema. Each fault is reported with its place, its key and the mend. */
export function checkAgainst<T>(schema: z.ZodType<T>, data: unknown, placeOf: (path: Path) => string): T {
  // Each schema is used once, so to compile it would only take time.
  const result = schema.safeParse(data, { reportInput: true, jitless: true });
  if (result.success) return result.data;
  const faults = result.error.issues.flatMap((issue) => {
    if (issue.code !== "unrecognized_keys") return `${placeOf(issue.path)}: ${spell(issue.path)}: ${describe(issue)}`;
    return issue.keys.map((key) => {
      const path = [...issue.path, key];
      const misplaced = issue.path.length > 0 && keysAt(schema, []).includes(key);
      const mend = misplaced ? " Move it above the first [table]." : suggestNearest(key, keysAt(schema, issue.path));
      return `${placeOf(path)}: unknown key "${spell(path)}".${mend}`;
    });
  });
  throw badConfig(faults.join("\n"));
}

const EXPECTED: Record<string, string> = {
  string: "text in quotes",
  boolean: "true or false, without quotes",
  number: "a number",
  int: "a whole number",
  array: 'a list, such as ["a", "b"]',
  object: "a table",
};

function describe(issue: z.core.$ZodIssue): string {
  if (issue.code === "invalid_value") return `write one of ${issue.values.map((v) => JSON.stringify(v)).join(", ")}`;
  if (issue.code !== "invalid_type") return issue.message;
  if (issue.input === undefined) return "this key is required";
  return issue.message.startsWith("Invalid") ? `expected ${EXPECTED[issue.expected] ?? issue.expected}` : issue.message;
}

function spell(path: Path): string {
  return path.map((key, i) => (typeof key === "number" ? `[${key + 1}]` : `${i ? "." : ""}${String(key)}`)).join("");
}

function keysAt(schema: z.core.$ZodType, path: Path): string[] {
  if (schema instanceof z.ZodObject) {
    if (path.length === 0) return Object.keys(schema.shape);
    const inner = schema.shape[String(path[0])];
    return inner ? keysAt(inner, path.slice(1)) : [];
  }
  if (schema instanceof z.ZodArray) return keysAt(schema.element, path.slice(1));
  if (schema instanceof z.ZodRecord) return keysAt(schema.valueType, path.slice(1));
  if (schema instanceof z.ZodUnion) return schema.options.flatMap((option) => keysAt(option, path));
  if (schema instanceof z.ZodPipe) return [...keysAt(schema.in, path), ...keysAt(schema.out, path)];
  const { def } = schema._zod;
  return "innerType" in def ? keysAt(def.innerType as z.core.$ZodType, path) : [];
}

/** `source:line` for the line that sets the key, or the nearest table around it. smol-toml keeps no positions. */
export function placeInToml(text: string, source: string, path: Path): string {
  const wanted = path.map(String);
  const counts = new Map<string, number>();
  let table: string[] = [];
  let best = { depth: 0, line: 0 };
  for (const [index, line] of text.split("\n").entries()) {
    const header = /^\s*(\[\[?)((?:"[^"]*"|[^\]"])+)\]\]?\s*(#.*)?$/.exec(line);
    const assigned = /^\s*((?:"[^"]*"|[\w.\s-])+)=/.exec(line);
    if (header) {
      table = splitKey(header[2] ?? "");
      if (header[1] === "[[") {
        const count = counts.get(table.join(".")) ?? 0;
        counts.set(table.join("."), count + 1);
        table.push(String(count));
      }
    } else if (!assigned) continue;
    const here = header ? table : [...table, ...splitKey(assigned?.[1] ?? "")];
    const depth = Math.min(here.length, wanted.length);
    if (depth > best.depth && here.slice(0, depth).every((key, i) => key === wanted[i])) {
      best = { depth, line: index + 1 };
    }
  }
  return best.line ? `${source}:${best.line}` : source;
}

function splitKey(dotted: string): string[] {
  return [...dotted.matchAll(/"([^"]*)"|'([^']*)'|[\w-]+/g)].map(([bare, double, single]) => double ?? single ?? bare);
}
