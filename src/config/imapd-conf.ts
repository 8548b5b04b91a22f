import { dirname, resolve } from "node:path";
import { badConfig, type MailrightsError, messageOf } from "../runtime/errors.js";
import { readTextFile } from "../runtime/text-file.js";

/** One `option: value` of Cyrus's imapd.conf. */
export interface Setting {
  /** In lower case, with any service prefix. */
  readonly option: string;
  readonly value: string;
  /** `file:line`. */
  readonly place: string;
}

/** The settings of a file and of those that it includes, in order. No error quotes a value, which may be a secret. */
export function readImapdConf(file: string, namedAt: string, seen = new Set<string>()): Setting[] {
  if (seen.has(file)) throw settingFault(namedAt, `${file} is included twice. Remove one @include.`);
  seen.add(file);
  let text: string;
  try {
    text = readTextFile(file);
  } catch (error) {
    throw settingFault(namedAt, messageOf(error));
  }
  const settings: Setting[] = [];
  for (const { line, number } of joinedLines(text)) {
    if (line === "" || line.startsWith("#")) continue;
    const place = `${file}:${number}`;
    const [, name, written = ""] = /^(@?[\w-]+):(.*)$/s.exec(line) ?? [];
    if (name === undefined) throw settingFault(place, 'write "option: value", with no space before the colon.');
    const [option, value] = [name.toLowerCase(), written.trim()];
    if (!option.startsWith("@")) settings.push({ option, value, place });
    else if (option !== "@include" || value === "") throw settingFault(place, 'write "@include: FILE".');
    else settings.push(...readImapdConf(resolve(dirname(file), value), place, seen));
  }
  return settings;
}

/** As in Cyrus, a backslash at the end of a line continues it, even in a comment. */
function* joinedLines(text: string): Generator<{ line: string; number: number }> {
  const lines = text.split("\n");
  for (let i = 0; i < lines.length; i++) {
    const number = i + 1;
    let line = lines[i] ?? "";
    while (line.endsWith("\\")) line = line.slice(0, -1) + (lines[++i] ?? "");
    yield { line: line.trim(), number };
  }
}

export function settingFault(place: string, message: string): MailrightsError {
  return badConfig(`${place}: ${message}`);
}
