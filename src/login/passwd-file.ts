import { createHmac, randomBytes } from "node:crypto";
import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";

import type { Log } from "../runtime/log.js";
import { WatchedFile } from "../runtime/watched-file.js";
import type { PasswordSource, Peer, Proof } from "./contract.js";
import { HashPool } from "./hash/pool.js";
import { matchesDigest, type StoredPassword } from "./hash/schemes.js";
import { refusalBy } from "./passwd-fields.js";
import { type PasswdTable, parsePasswd, type Spell } from "./passwd-format.js";
import { blockOf } from "./throttle.js";

const REMEMBER_MS = 60_000;
const MOST_REMEMBERED = 10_000;
const STILL_MS = 100;
const MOST_WAITS = 30;

interface Contents extends PasswdTable {
  readonly passwords: readonly StoredPassword[];
}

/** The password file: a source of passwords, and of attributes and restrictions that hold for every login. */
export class PasswdFile implements PasswordSource {
  readonly #path: string;
  readonly #file: WatchedFile<Contents>;
  readonly #pool = new HashPool();
  readonly #key = randomBytes(32);
  // HTTP Basic sends the password with every request.
  readonly #verified = new LRUCache<string, true>({
    ttl: REMEMBER_MS,
    maxSize: MOST_REMEMBERED,
    sizeCalculation: () => 1,
  });

  constructor(path: string, spell: Spell, log: Log) {
    const parse = (text: string): Contents => {
      const table = parsePasswd(text, path, spell);
      for (const fault of table.faults) log.warn({}, fault);
      const passwords = [...table.entries.values()].map(({ password }) => password);
      return { ...table, passwords: passwords.filter((password) => typeof password !== "string") };
    };
    this.#path = path;
    this.#file = new WatchedFile(path, parse, log);
  }

  current(): PasswdTable {
    return this.#file.current();
  }

  async verify(user: string, password: string, peer: Peer): Promise<Proof | "wrong" | "unknown"> {
    const entry = (await this.#latest()).entries.get(user);
    if (!entry || entry.password === "elsewhere") return "unknown";
    const right = entry.password !== "locked" && (await this.#matches(entry.password, password, peer));
    return right ? { user, source: "passwd-file" } : "wrong";
  }

  /** Why the user's line, if there is one, keeps them from logging in from there. */
  async refusal(user: string, { address }: Peer): Promise<string | undefined> {
    const entry = (await this.#latest()).entries.get(user);
    return entry && refusalBy(entry, address);
  }

  watch(listener: () => void): () => void {
    return this.#file.watch(listener);
  }

  /**
   * For a name without a hash here, does the work of checking someone else's, so that a refusal takes as long.
   * A name always gets the same stand-in, since a real account's cost does not vary either.
   */
  async pretend(user: string, password: string, peer: Peer): Promise<void> {
    const { entries, passwords } = this.#file.current();
    if (typeof entries.get(user)?.password === "object") return;
    const standIn = passwords[this.#mac(user).readUInt32BE() % passwords.length];
    if (standIn && standIn.kind !== "digest") await this.#pool.verify(password, standIn, blockOf(peer.address));
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  async #matches(stored: StoredPassword, password: string, peer: Peer): Promise<boolean> {
    if (stored.kind === "digest") return matchesDigest(stored, password);
    // With the hash in the key, a new password ends the old one. With the address, a guess from elsewhere is never quick.
    const key = this.#mac(stored.text, password, peer.address).toString("base64");
    if (this.#verified.has(key)) return true;
    const right = await this.#pool.verify(password, stored, blockOf(peer.address));
    if (right) this.#verified.set(key, true);
    return right;
  }

  #mac(...parts: (string | undefined)[]): Buffer {
    return createHmac("sha256", this.#key).update(JSON.stringify(parts)).digest();
  }

  /** A login sees a change that was made just before it, but not one that is half-written. */
  async #latest(): Promise<Contents> {
    for (let waits = 0; waits < MOST_WAITS && changedJustNow(this.#path); waits++) await sleep(STILL_MS);
    return this.#file.reload();
  }
}

function changedJustNow(path: string): boolean {
  try {
    return Math.abs(Date.now() - statSync(path).mtimeMs) < STILL_MS;
  } catch {
    // Reading it says what is wrong.
    return false;
  }
}
