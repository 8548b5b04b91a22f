import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import { badConfig, messageOf } from "./errors.js";

const REASONS: Record<string, string> = {
  ENOENT: "there is no such file",
  EACCES: "permission denied",
  EISDIR: "it is a folder",
};

/** Reads a file that a person saved. See `decodeText`. */
export function readTextFile(path: string): string {
  return decodeText(readFileBytes(path), path);
}

export function readFileBytes(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (cause) {
    const reason = REASONS[(cause as NodeJS.ErrnoException).code ?? ""] ?? messageOf(cause);
    throw badConfig(`Cannot read ${path}: ${reason}.`, { cause });
  }
}

/** Decodes UTF-8 or UTF-16, drops byte-order marks and ends every line with LF. A code page is never guessed. */
export function decodeText(bytes: Buffer, source: string): string {
  const encoding = encodingOf(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const where = encoding === "utf-8" ? `${source}:${firstBadLine(bytes)}` : source;
    throw badConfig(`${where}: this is not ${encoding.toUpperCase()} text. Save the file as UTF-8.`);
  }
  if (text.includes("\0")) {
    throw badConfig(`${source}: this is not text (it has NUL bytes). Save the file as UTF-8.`);
  }
  // Files that were joined end to end have a mark at the start of each part.
  return text.replace(/\r+\n|\r/g, "\n").replace(/(?<=^|\n)\uFEFF+/g, "");
}

function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

function firstBadLine(bytes: Buffer): number {
  const lines = bytes.toString("latin1").split("\n");
  return lines.findIndex((line) => !isUtf8(Buffer.from(line, "latin1"))) + 1;
}
