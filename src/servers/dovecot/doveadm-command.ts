import { badConfig, MailrightsError } from "../../runtime/errors.js";
import { type Ended, NOT_FOUND, runCommand } from "../command.js";
import { ACCOUNT, type Call, type Doveadm, failure, type Row } from "./doveadm-call.js";
import type { Layout } from "./names.js";
import { sessionOptions, versionIn } from "./setup.js";

/** Runs doveadm, a process for each command. */
export class DoveadmCommand implements Doveadm {
  readonly width = 1;
  readonly #command: readonly string[];
  readonly #timeout: number;
  #settings: Promise<string> | undefined;

  constructor(command: readonly string[], timeout: number) {
    this.#command = command;
    this.#timeout = timeout;
  }

  async run(call: Call): Promise<Row[]> {
    return this.#mail(call, sessionOptions(versionIn(await this.settings()), ACCOUNT));
  }

  runAsUser(call: Call): Promise<Row[]> {
    return this.#mail(call, []);
  }

  async users(): Promise<string[] | undefined> {
    // A userdb such as `static` cannot list its users.
    const { status, output } = await this.#exec(["user", "*"]);
    return status === 0 ? output.split("\n").filter((line) => line !== "") : undefined;
  }

  async layout(): Promise<Layout> {
    const blocks = (await this.settings()).matchAll(/^namespace .*\{\n([\s\S]*?)^\}/gm);
    const namespaces = [...blocks].flatMap(([, block = ""]) => {
      const own = Array.from(block.matchAll(/^ {2}(\w+) = ?(.*)$/gm), ([, key, text]) => [
        key,
        text?.replace(/^"|"$/g, ""),
      ]);
      const settings: Row = Object.fromEntries(own);
      return settings.disabled === "yes" ? [] : [settings];
    });
    const inbox = namespaces.find((each) => each.inbox === "yes");
    if (!inbox?.separator) throw badConfig('Dovecot needs a namespace with "inbox = yes" and a "separator".');
    const first = namespaces.find(({ type }) => type === "public");
    const prefixOf = ({ prefix = "" }: Row): string => prefix.replace(/[%$].*/, "");
    const others = namespaces.filter((each) => each !== inbox);
    return {
      separator: inbox.separator,
      personal: inbox.prefix ?? "",
      public: first && (first.prefix ?? ""),
      others: others.map(prefixOf),
      unmanaged: others.filter((each) => each !== first && each.type !== "shared" && !each.alias_for).map(prefixOf),
    };
  }

  settings(): Promise<string> {
    this.#settings ??= this.#output(["config", "-n"]);
    return this.#settings;
  }

  async kick(user: string): Promise<void> {
    const force = versionIn(await this.settings()) === "2.3" ? ["-f"] : [];
    await this.#output(["kick", ...force, "--", user], NOT_FOUND);
  }

  sessions(user: string): Promise<Row[]> {
    return this.#rows(["-f", "json", "who", "-1", "--", user], "who");
  }

  async #mail({ command, user, args }: Call, options: readonly string[]): Promise<Row[]> {
    const words = [...options, "-f", "json", ...command.split(" "), "-u", user, "--", ...Object.values(args).flat()];
    return this.#rows(words, command);
  }

  async #rows(words: readonly string[], command: string): Promise<Row[]> {
    const output = await this.#output(words);
    try {
      return JSON.parse(output || "[]");
    } catch {
      throw new MailrightsError("unavailable", `doveadm ${command} printed something other than JSON.`);
    }
  }

  async #output(args: readonly string[], tolerated = 0): Promise<string> {
    const { status, output, why } = await this.#exec(args);
    if (status === 0 || status === tolerated) return output;
    throw failure(status, `doveadm failed: ${why}`, "unavailable");
  }

  #exec(args: readonly string[]): Promise<Ended> {
    return runCommand([...this.#command, ...args], this.#timeout);
  }
}
