import { execFile } from "node:child_process";
import type { TargetOptions } from "../../config/tables/sync.js";
import { isNegative, positiveOf } from "../../mailbox/identifier.js";
import { type Rights, rightNamed } from "../../mailbox/rights.js";
import { badConfig, type ErrorCode, MailrightsError } from "../../runtime/errors.js";
import type { RawAcl, Step } from "../contract.js";
import { unlessNonexistent } from "../imap/index.js";
import { MARKER } from "./encoding.js";
import type { Layout } from "./names.js";
import type { Transport } from "./transport.js";

const RIGHTS = Object.entries({
  lookup: "l",
  read: "r",
  "write-seen": "s",
  write: "w",
  insert: "i",
  post: "p",
  create: "k",
  delete: "x",
  "write-deleted": "t",
  expunge: "e",
  admin: "a",
}).map(([name, letter]) => [name, rightNamed(letter)] as const);

const namesOf = (rights: Rights): string[] => RIGHTS.flatMap(([name, right]) => (rights & right ? name : []));

/** doveadm's word for a class of identifiers, and IMAP's. */
const CLASSES = [
  ["group-override=", "!$"],
  ["group=", "$"],
  ["user=", ""],
] as const;

const [NO_USER, NOT_FOUND] = [67, 68];
const CODES: Record<number, ErrorCode> = {
  65: "cannot",
  [NO_USER]: "nonexistent",
  [NOT_FOUND]: "nonexistent",
  77: "denied",
};

type Row = Record<string, string | undefined>;

/** Runs Dovecot 2.3's doveadm, without a shell. */
export class DoveadmTransport implements Transport {
  readonly account = "mailrights";
  readonly #options: TargetOptions;

  constructor(options: TargetOptions) {
    this.#options = options;
  }

  async users(): Promise<string[]> {
    // A userdb such as `static` cannot list its users.
    const { status, output } = await this.#exec(["user", "*"]);
    return status === 0 ? output.split("\n").filter((line) => line !== "") : [];
  }

  async layout(): Promise<Layout> {
    const { output } = await this.#run(["config", "namespace"]);
    const namespaces = output.split(/^namespace /m).flatMap((block) => {
      const own = Array.from(block.matchAll(/^ {2}(\w+) = ?(.*)$/gm), ([, key, text]) => [
        key,
        text?.replace(/^"|"$/g, ""),
      ]);
      const settings: Row = Object.fromEntries(own);
      return settings.disabled === "no" ? [settings] : [];
    });
    const inbox = namespaces.find((each) => each.inbox === "yes");
    if (!inbox?.separator) {
      throw badConfig('Dovecot needs a namespace with "inbox = yes" and a "separator".');
    }
    return {
      separator: inbox.separator,
      personal: inbox.prefix ?? "",
      public: namespaces.find(({ type }) => type === "public")?.prefix,
      others: namespaces.filter((each) => each !== inbox).map(({ prefix = "" }) => prefix.replace(/%.*/, "")),
    };
  }

  async list(user: string, wanted: (path: string) => boolean): Promise<Map<string, string> | undefined> {
    const rows = await unlessNonexistent(this.#mail(user, "mailbox list", []));
    if (!rows) return undefined;
    const paths = rows.flatMap(({ mailbox }) => (mailbox !== undefined && wanted(mailbox) ? mailbox : []));
    // A pattern reaches the personal namespace alone. Any other mailbox is asked for by its name.
    const personal = await this.#status(user, "*");
    const found = new Map<string, string>();
    for (const path of paths) {
      const validity = personal.get(path) ?? (await this.uidValidity(user, path));
      if (validity !== undefined) found.set(path, validity);
    }
    return found;
  }

  async uidValidity(user: string, path: string): Promise<string | undefined> {
    return (await this.#status(user, path)).get(path);
  }

  async read(user: string, path: string): Promise<RawAcl> {
    const raw = new Map<string, Rights>();
    for (const { id = "", global, rights = "" } of await this.#mail(user, "acl get", [path])) {
      const [theirs = "", ours = ""] = CLASSES.find(([prefix]) => id.startsWith(prefix)) ?? [];
      const identifier = (global ? "#" : "") + ours + id.slice(theirs.length);
      const words = rights.split(" ");
      for (const sign of ["", "-"]) {
        const held = RIGHTS.reduce((all, [name, right]) => (words.includes(sign + name) ? all | right : all), 0);
        // Beside a negative entry an empty grant looks like none, and is taken for none.
        if (held || (sign === "" && rights === "")) raw.set(sign + identifier, held);
      }
    }
    return raw;
  }

  async write(user: string, path: string, { identifier, before = 0, after }: Step, current: RawAcl): Promise<void> {
    const who = positiveOf(identifier);
    const [theirs, ours] = CLASSES.find(([, prefix]) => who.startsWith(prefix)) ?? ["", ""];
    const id = ["anyone", "authenticated", "owner"].includes(who) ? who : theirs + who.slice(ours.length);
    const sign = isNegative(identifier) ? "-" : "";
    const changed = namesOf(before ^ (after ?? 0)).map((name) => sign + name);
    // One entry holds both signs.
    if (after === undefined && !current.has(sign ? who : `-${who}`)) await this.#mail(user, "acl delete", [path, id]);
    else if (identifier === MARKER && after) await this.#mail(user, "acl set", [path, id, ...namesOf(after)]);
    else await this.#mail(user, (after ?? 0) & ~before ? "acl add" : "acl remove", [path, id, ...changed]);
  }

  async create(user: string, path: string): Promise<void> {
    await this.#mail(user, "mailbox create", [path]);
  }

  async rename(user: string, from: string, to: string): Promise<void> {
    await this.#mail(user, "mailbox rename", [from, to]);
  }

  async kick(user: string): Promise<void> {
    await this.#run(["kick", "-f", "--", literal(user)], NOT_FOUND);
  }

  async close(): Promise<void> {}

  async #status(user: string, pattern: string): Promise<Map<string | undefined, string | undefined>> {
    const rows = await this.#mail(user, "mailbox status", ["uidvalidity", pattern], NOT_FOUND);
    return new Map(rows.map(({ mailbox, uidvalidity }) => [mailbox, uidvalidity || undefined]));
  }

  async #mail(user: string, command: string, args: readonly string[], tolerated?: number): Promise<Row[]> {
    const general = ["-o", `plugin/acl_user=${this.account}`, "-f", "json"];
    const { output } = await this.#run(
      [...general, ...command.split(" "), "-u", literal(user), "--", ...args],
      tolerated,
    );
    try {
      return JSON.parse(output || "[]");
    } catch {
      throw new MailrightsError("unavailable", `doveadm ${command} printed something other than JSON.`);
    }
  }

  async #run(args: readonly string[], tolerated?: number): Promise<{ output: string }> {
    const { status, output, errors } = await this.#exec(args);
    if (status === 0 || status === tolerated) return { output };
    const why = errors.trim().split("\n").at(-1) || `it ended with status ${status}`;
    if (why.includes("already exists")) throw new MailrightsError("exists", `doveadm failed: ${why}`);
    throw new MailrightsError(CODES[status] ?? "unavailable", `doveadm failed: ${why}`);
  }

  #exec(args: readonly string[]): Promise<{ status: number; output: string; errors: string }> {
    const { doveadm: [program = "doveadm", ...first] = [], timeout } = this.#options;
    return new Promise((resolve, reject) => {
      execFile(program, [...first, ...args], { timeout, maxBuffer: 2 ** 28 }, (error, output, errors) => {
        const status = error ? error.code : 0;
        if (typeof status === "number") return resolve({ status, output, errors });
        const why = error?.killed ? "it took too long" : (status ?? error?.signal);
        reject(new MailrightsError("unavailable", `Cannot run ${program}: ${why}.`));
      });
    });
  }
}

/** doveadm would take such a name for many users. */
function literal(user: string): string {
  if (/[*?]/.test(user)) throw new MailrightsError("nonexistent", `doveadm cannot name the user ${user}.`);
  return user;
}
