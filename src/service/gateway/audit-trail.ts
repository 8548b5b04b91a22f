// Who opened, changed or was refused whose mailbox through this node's gateway: a file of JSON lines for each day, in UTC.
import { closeSync, createReadStream, mkdirSync, openSync, readdirSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { AuditRecord } from "../../api/index.js";
import type { Naming } from "../../mailbox/naming.js";
import { badConfig, messageOf, unavailable } from "../../runtime/errors.js";
import type { Actor, Service } from "../access/index.js";

export type AuditEvent = Pick<AuditRecord, "outcome" | "command" | "mailbox">;

const DAY_FILE = /^\d{4}-\d\d-\d\d\.jsonl$/;
const WARN_EVERY_MS = 60_000;

const folderOf = ({ config }: Naming): string => join(config.data_dir, "audit");
const fileOf = (time: number): string => `${new Date(time).toISOString().slice(0, 10)}.jsonl`;

function filesIn(folder: string): string[] {
  try {
    return readdirSync(folder)
      .filter((file) => DAY_FILE.test(file))
      .sort();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
    throw unavailable("The audit trail", error);
  }
}

export class AuditTrail {
  readonly #service: Service;
  readonly #retention: number;
  #open: { readonly file: string; readonly descriptor: number } | undefined;
  #warned = Number.NEGATIVE_INFINITY;

  /** Throws `config` if the folder cannot be written. */
  constructor(service: Service, retention: number) {
    this.#service = service;
    this.#retention = retention;
    try {
      this.#descriptor(Date.now());
    } catch (error) {
      throw badConfig(`${service.config.file}: data_dir: the gateway cannot keep its audit trail: ${messageOf(error)}`);
    }
  }

  /** A record that cannot be written is logged as lost. A full disk stops nobody's mail. */
  record({ name: user, proxy, peer }: Actor, event: AuditEvent): void {
    const time = Date.now();
    const record = {
      time: new Date(time).toISOString(),
      user,
      proxy: proxy?.name ?? null,
      ip: peer.address ?? null,
      ...event,
    };
    try {
      writeSync(this.#descriptor(time), `${JSON.stringify(record)}\n`);
    } catch (error) {
      this.close();
      if (time - this.#warned < WARN_EVERY_MS) return;
      this.#warned = time;
      this.#service.log.error({ error: messageOf(error) }, "audit records are being lost");
    }
  }

  close(): void {
    if (this.#open) closeSync(this.#open.descriptor);
    this.#open = undefined;
  }

  #descriptor(time: number): number {
    const [folder, file] = [folderOf(this.#service), fileOf(time)];
    if (this.#open?.file === file) return this.#open.descriptor;
    this.close();
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const old of filesIn(folder)) if (old < fileOf(Math.max(time - this.#retention, 0))) rmSync(join(folder, old));
    this.#open = { file, descriptor: openSync(join(folder, file), "a", 0o600) };
    // A crash may have left half a line, which must not swallow the next.
    writeSync(this.#open.descriptor, "\n");
    return this.#open.descriptor;
  }
}

/** Each day's records, oldest first, from the newest day back to that of `since`. */
export function* auditDays(site: Naming, since: number): Generator<AsyncIterable<Omit<AuditRecord, "owner">>> {
  const folder = folderOf(site);
  for (const file of filesIn(folder).reverse()) {
    if (file >= fileOf(Math.max(since, 0))) yield recordsIn(join(folder, file));
  }
}

async function* recordsIn(path: string): AsyncGenerator<Omit<AuditRecord, "owner">> {
  for await (const line of createInterface({ input: createReadStream(path) })) {
    let record: Omit<AuditRecord, "owner">;
    try {
      record = JSON.parse(line);
    } catch {
      continue;
    }
    yield record;
  }
}
