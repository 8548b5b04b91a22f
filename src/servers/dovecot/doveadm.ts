import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { isNegative, positiveOf } from "../../mailbox/identifier.js";
import { type Rights, rightNamed } from "../../mailbox/rights.js";
import { cannot, hasCode, MailrightsError } from "../../runtime/errors.js";
import type { RawAcl, Step } from "../contract.js";
import { unlessNonexistent } from "../imap/index.js";
import { ACCOUNT, type Call, type Doveadm, type Row } from "./doveadm-call.js";
import { classOf, ESCAPE, isUserName } from "./entries.js";
import type { Layout } from "./names.js";
import { SEE_SETUP } from "./setup.js";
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

function rightsIn(text: string, sign = ""): Rights {
  const words = text.split(" ");
  return RIGHTS.reduce((all, [name, right]) => (words.includes(sign + name) ? all | right : all), 0);
}

function fromDoveadm(id: string): string {
  if (id.startsWith(ESCAPE)) return isUserName(id.slice(ESCAPE.length)) ? id.slice(ESCAPE.length) : id;
  return id.replace(/^group-override=/, () => "!$").replace(/^group=/, () => "$");
}

function toDoveadm(name: string): string {
  return classOf(name) === "user" ? ESCAPE + name : name.replace(/^!\$/, "group-override=").replace(/^\$/, "group=");
}

/** Dovecot through doveadm, which can also list its users and end their sessions. */
export class DoveadmTransport implements Transport {
  readonly account = ACCOUNT;
  readonly width: number;
  readonly #doveadm: Doveadm;

  constructor(doveadm: Doveadm) {
    this.width = doveadm.width;
    this.#doveadm = doveadm;
  }

  users(): Promise<string[] | undefined> {
    return this.#doveadm.users();
  }

  layout(): Promise<Layout> {
    return this.#doveadm.layout();
  }

  async settings(): Promise<string | undefined> {
    return this.#doveadm.settings?.();
  }

  async shown(user: string): Promise<string[] | undefined> {
    return this.#doveadm.settings ? undefined : this.#names(user, {});
  }

  async list(user: string, pattern: string): Promise<Map<string, string> | undefined> {
    const found = await unlessNonexistent(this.#status(user, pattern));
    if (found) return found;
    // Either the user is unknown, or a mailbox went away meanwhile, and then doveadm gives none of the rows.
    const paths = await unlessNonexistent(this.#names(user, { mailboxMask: [pattern] }));
    if (!paths) return undefined;
    const each = new Map<string, string>();
    for (const path of paths) {
      const validity = await this.uidValidity(user, path);
      if (validity !== undefined) each.set(path, validity);
    }
    return each;
  }

  async uidValidity(user: string, path: string): Promise<string | undefined> {
    return (await unlessNonexistent(this.#status(user, path)))?.get(path);
  }

  async read(user: string, path: string): Promise<RawAcl> {
    const raw = new Map<string, Rights>();
    for (const { id = "", global, rights = "" } of await this.#run(user, "acl get", { mailbox: path })) {
      const identifier = (global ? "#" : "") + fromDoveadm(id);
      for (const sign of ["", "-"]) {
        const held = rightsIn(rights, sign);
        // Beside a negative entry an empty grant looks like none, and is taken for none.
        if (held || (sign === "" && rights === "")) raw.set(sign + identifier, held);
      }
    }
    return raw;
  }

  async ownRights(user: string, path: string): Promise<Rights> {
    return rightsIn((await this.#run(user, "acl rights", { mailbox: path }))[0]?.rights ?? "");
  }

  async rightsOf(user: string, path: string): Promise<Rights | undefined> {
    const rows = await this.#doveadm.runAsUser?.({
      command: "acl rights",
      user: literal(user),
      args: { mailbox: path },
    });
    return rows && rightsIn(rows[0]?.rights ?? "");
  }

  async write(user: string, path: string, { identifier, before = 0, after }: Step, current: RawAcl): Promise<void> {
    const who = positiveOf(identifier);
    const entry = { mailbox: path, id: toDoveadm(who) };
    // One entry holds both signs.
    const [granted, denied] = isNegative(identifier) ? [current.get(who), after] : [after, current.get(`-${who}`)];
    const right = [...namesOf(granted ?? 0), ...namesOf(denied ?? 0).map((name) => `-${name}`)];
    if (after === 0) await this.#run(user, "acl remove", { ...entry, right: namesOf(before) });
    else if (right.length === 0) await this.#run(user, "acl delete", entry);
    else await this.#run(user, "acl set", { ...entry, right });
  }

  async create(user: string, path: string): Promise<void> {
    try {
      await this.#run(user, "mailbox create", { mailbox: [path] });
    } catch (error) {
      // The API gives only a status, which is the same for a name that is taken and one that is unfit.
      if (!hasCode(error, "cannot") || !(await this.uidValidity(user, path))) throw error;
      throw new MailrightsError("exists", `${path} exists already.`);
    }
  }

  async rename(user: string, from: string, to: string): Promise<void> {
    await this.#run(user, "mailbox rename", { mailbox: from, newName: to });
  }

  async delete(user: string, path: string): Promise<void> {
    await this.#run(user, "mailbox delete", { mailbox: [path] });
  }

  async kick(user: string): Promise<void> {
    if (isIP(user.replace(/\/.*/, ""))) throw cannot(`doveadm would take ${user} for an address.`);
    const pids = async (): Promise<unknown[]> => (await this.#doveadm.sessions(literal(user))).map(({ pid }) => pid);
    const before = await pids();
    await this.#doveadm.kick(user);
    // 2.4 counts a session as kicked, and lets it go on, if it has opened another user's mailbox.
    for (let wait = 20; before.length > 0 && (await pids()).some((pid) => before.includes(pid)); wait *= 3) {
      if (wait > 1000) throw new MailrightsError("denied", `Dovecot ignored the kick. ${SEE_SETUP}`);
      await sleep(wait);
    }
  }

  async close(): Promise<void> {}

  async #names(user: string, args: Call["args"]): Promise<string[]> {
    return (await this.#run(user, "mailbox list", args)).flatMap(({ mailbox }) => mailbox ?? []);
  }

  async #status(user: string, pattern: string): Promise<Map<string, string>> {
    const rows = await this.#run(user, "mailbox status", { field: ["uidvalidity"], mailboxMask: [pattern] });
    return new Map(
      rows.flatMap(({ mailbox, uidvalidity }) => (mailbox && uidvalidity ? [[mailbox, uidvalidity]] : [])),
    );
  }

  async #run(user: string, command: string, args: Call["args"]): Promise<Row[]> {
    return this.#doveadm.run({ command, user: literal(user), args });
  }
}

/** doveadm would take such a name for many users. */
function literal(user: string): string {
  if (/[*?]/.test(user)) throw new MailrightsError("nonexistent", `doveadm cannot name the user ${user}.`);
  return user;
}
