// The crypt(3) hashes $1$, $5$ and $6$, from Ulrich Drepper's "Unix crypt using SHA-256 and SHA-512".
// npm's unixcrypt is wrong for a password whose length is a multiple of the digest's.
import { createHash } from "node:crypto";

const ALPHABET = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const NOTHING = Buffer.alloc(0);

function digestOf(algorithm: string, parts: readonly Buffer[]): Buffer {
  const hash = createHash(algorithm);
  for (const part of parts) hash.update(part);
  return hash.digest();
}

/** One part for each bit of `length`, lowest first. */
function byBits(length: number, one: Buffer, zero: Buffer): Buffer[] {
  return [...length.toString(2)].reverse().map((bit) => (bit === "1" ? one : zero));
}

function stretch(algorithm: string, start: Buffer, password: Buffer, salt: Buffer, rounds: number): Buffer {
  let digest = start;
  for (let round = 0; round < rounds; round++) {
    const [first, last] = round % 2 ? [password, digest] : [digest, password];
    digest = digestOf(algorithm, [first, round % 3 ? salt : NOTHING, round % 7 ? password : NOTHING, last]);
  }
  return digest;
}

/** `groups` lists the digest's bytes in the order that they are written, up to three at a time. */
function encode(digest: Buffer, groups: readonly number[][]): string {
  let text = "";
  for (const group of groups) {
    let bits = group.reduce((sum, index) => (sum << 8) | digest.readUInt8(index), 0);
    for (let count = 0; count <= group.length; count++, bits >>= 6) text += ALPHABET[bits & 63];
  }
  return text;
}

/** Groups of bytes `stride` apart, each turned `turn` places further than the one before. */
function shuffle(stride: number, turn: number): number[][] {
  return Array.from({ length: stride }, (_, i) => [0, 1, 2].map((place) => i + ((place + i * turn) % 3) * stride));
}

const ORDER = { sha256: [...shuffle(10, 2), [31, 30]], sha512: [...shuffle(21, 1), [63]] };
const MD5_ORDER = [[0, 6, 12], [1, 7, 13], [2, 8, 14], [3, 9, 15], [4, 10, 5], [11]];

/** The part of the hash after its last `$`. */
export function shaCrypt(algorithm: "sha256" | "sha512", password: Buffer, salt: Buffer, rounds: number): string {
  const alternate = digestOf(algorithm, [password, salt, password]);
  const filler = Buffer.alloc(password.length, alternate);
  const start = digestOf(algorithm, [password, salt, filler, ...byBits(password.length, alternate, password)]);
  const disguise = (text: Buffer, times: number): Buffer =>
    Buffer.alloc(text.length, digestOf(algorithm, Array(times).fill(text)));
  const [key, pepper] = [disguise(password, password.length), disguise(salt, 16 + start.readUInt8(0))];
  return encode(stretch(algorithm, start, key, pepper, rounds), ORDER[algorithm]);
}

/** The part of the hash after its last `$`. */
export function md5Crypt(password: Buffer, salt: Buffer): string {
  const filler = Buffer.alloc(password.length, digestOf("md5", [password, salt, password]));
  const bits = byBits(password.length, Buffer.alloc(1), password.subarray(0, 1));
  const start = digestOf("md5", [password, Buffer.from("$1$"), salt, filler, ...bits]);
  return encode(stretch("md5", start, password, salt, 1000), MD5_ORDER);
}
