import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";

export const namesIn = (dir) => (existsSync(dir) ? readdirSync(dir).sort() : []);

/** Every record in the folder's segments, in the order of their names. Half a line fails. */
export function recordsIn(dir) {
  return namesIn(dir)
    .filter((name) => /\.jsonl(\.gz)?$/.test(name))
    .flatMap((name) => {
      const bytes = readFileSync(join(dir, name));
      const text = String(name.endsWith(".gz") ? gunzipSync(bytes) : bytes);
      return text
        .split(/(?<=\n)/)
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    });
}
