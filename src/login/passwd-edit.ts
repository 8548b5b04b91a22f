import { randomInt } from "node:crypto";
import type { Attributes } from "../engine/auth-info.js";
import { invalid, MailrightsError } from "../runtime/errors.js";
import { HashPool } from "./hash/pool.js";
import { LONGEST_PASSWORD } from "./hash/schemes.js";
import { isAttributeName, slipIn } from "./passwd-fields.js";
import { FIELDS_BEFORE_EXTRA, type Spell, splitLine } from "./passwd-format.js";
import { rewriteLines } from "./rewrite-lines.js";

/** Adds a line to the password file, which is created if need be. */
export async function addLogin(
  file: string,
  user: string,
  password: string,
  attributes: Attributes,
  spell: Spell,
): Promise<void> {
  const name = spell(user);
  if (name === undefined || /^#|^\s|\s$|[:\p{Cc}]/u.test(name)) {
    throw invalid(`${JSON.stringify(user)} cannot be the name of a login.`);
  }
  const extra = formatAttributes(attributes);
  const line = `${name}:${await hashOf(password)}${extra && ":".repeat(FIELDS_BEFORE_EXTRA - 1)}${extra}`;
  await rewriteLines(file, (lines) => {
    if (lines.some(lineOf(user, spell))) throw new MailrightsError("exists", `${name} already has a login in ${file}.`);
    return [...lines, line];
  });
}

/** Replaces the password, and keeps the rest of the line. */
export async function setPassword(file: string, user: string, password: string, spell: Spell): Promise<void> {
  const hash = await hashOf(password);
  await replaceLogin(file, user, spell, (line) => [line.split(":").toSpliced(1, 1, hash).join(":")]);
}

export function removeLogin(file: string, user: string, spell: Spell): Promise<void> {
  return replaceLogin(file, user, spell, () => []);
}

// Without the characters that look alike, or that need quoting in a shell, a URL or IMAP.
const ALPHABET = "abcdefghijkmnpqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789";

/** A random password of about 116 bits. */
export function generatePassword(): string {
  return Array.from({ length: 20 }, () => ALPHABET[randomInt(ALPHABET.length)]).join("");
}

function replaceLogin(file: string, user: string, spell: Spell, replace: (line: string) => string[]): Promise<void> {
  const isTheirs = lineOf(user, spell);
  return rewriteLines(file, (lines) => {
    if (lines.some(isTheirs)) return lines.flatMap((line) => (isTheirs(line) ? replace(line) : line));
    throw new MailrightsError("nonexistent", `${JSON.stringify(user)} has no login in ${file}.`);
  });
}

/** A line whose name is no longer valid is found as it is written, so that it can still be removed. */
function lineOf(user: string, spell: Spell): (line: string) => boolean {
  const wanted = spell(user) ?? user;
  return (line) => {
    const name = splitLine(line)?.[0]?.trim();
    return name !== undefined && (spell(name) ?? name) === wanted;
  };
}

function formatAttributes(attributes: Attributes): string {
  const fields = Object.entries(attributes).filter(([, values]) => values.length > 0);
  for (const [name, values] of fields) {
    if (!isAttributeName(name)) {
      throw invalid(`${JSON.stringify(name)} cannot be the name of an attribute.`);
    }
    if (values.some((value) => !/^[^\s,\p{Cc}]+$/u.test(value))) {
      throw invalid(`A value of ${name} cannot be empty, or hold a space or a comma.`);
    }
    const slip = slipIn(name, values.join(","));
    if (slip !== undefined) throw invalid(slip);
  }
  return fields.map(([name, values]) => `${name}=${values.join(",")}`).join(" ");
}

async function hashOf(password: string): Promise<string> {
  if (!/^[^\0\r\n]+$/.test(password) || Buffer.byteLength(password) > LONGEST_PASSWORD) {
    throw invalid(`A password is one line of 1 to ${LONGEST_PASSWORD} bytes, without NUL.`);
  }
  const pool = new HashPool();
  try {
    return await pool.create(password);
  } finally {
    await pool.close();
  }
}
