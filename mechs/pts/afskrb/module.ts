import { execFile } from "node:child_process";
import type { Config } from "../../../src/config/schema.js";
import { localRealm } from "../../krb5/local-realm.js";
import type { LookUp, PtsModule } from "../contract.js";
import { AfsNames } from "./names.js";

const LONGEST_NAME = 63;
const LARGEST_OUTPUT = 16 * 1024 * 1024;

/** No list of memberships names these, so an entry for one would match nobody. */
const IMPLICIT_GROUP = /^system:(anyuser|authuser)$/;

/** Cyrus's `pts_module: afskrb`: groups from an AFS protection server, through OpenAFS's `pts`. */
export function afskrbModule(config: Config): PtsModule {
  const names = new AfsNames(config, localRealm(config).realm);
  const { command, arguments: extra } = config.pts.afskrb;
  const options = [...(config.afspts_mycell === undefined ? [] : ["-cell", config.afspts_mycell]), ...extra];

  /** The names that are listed for a user or group, or undefined if there is no such one of that kind. */
  async function ask(verb: "examine" | "membership", kind: "user" | "group", asked: string, lookUp: LookUp) {
    const name = asked.toLowerCase();
    if (name.length > LONGEST_NAME || IMPLICIT_GROUP.test(name)) return undefined;
    const args = [verb, "-nameorid", name, ...(verb === "membership" ? ["-expandgroups"] : []), ...options];
    lookUp.trace(`Running ${command} ${args.join(" ")}`);
    const { output, complaint } = await runPts(command, args, lookUp.signal);
    lookUp.trace(`It says: ${complaint || output.split("\n")[0]}`);
    // pts takes a number that is nobody's name for an id, so it may answer about someone else, or miss in other words.
    const numeric = /^(0x[\da-f]+|\d+)$/.test(name);
    if (complaint.includes(`doesn't exist${numeric ? "" : " so couldn't look up id"}`)) return undefined;
    if (complaint) throw new Error(complaint);
    const [heading = "", ...rest] = output.trimEnd().split("\n");
    const [, found, id] =
      /^(?:Name:|Expanded Groups|Expanded Members of) (.+?)(?: \(|, )id: (-?\d+)/.exec(heading) ?? [];
    if (found === undefined || (found !== name && !numeric))
      throw new Error(`${command} printed ${JSON.stringify(heading)}.`);
    if (found !== name || Number(id) < 0 !== (kind === "group")) return undefined;
    return rest.map((line) => line.trim());
  }

  return {
    managedIn: "the AFS protection server",
    bareGroups: true,
    hasRealms: true,
    spellUser: (name) => names.user(name),
    spellPrincipal: (principal) => names.principal(principal),
    hasInstance: (user) => names.hasInstance(user),
    // pts would take a leading dash for an option.
    spellGroup: (name) => (/^(?!-)[!-~]+$/.test(name) ? name.toLowerCase() : undefined),
    async user(name, lookUp) {
      const groups = await ask("membership", "user", name, lookUp);
      return groups && { name, groups };
    },
    group: async (name, lookUp) => (await ask("examine", "group", name, lookUp)) && name,
    async members(name, lookUp) {
      const users = await ask("membership", "group", name, lookUp);
      return users && { users, groups: [] };
    },
  };
}

/** pts exits with 0 after "Permission denied", so whatever it writes to stderr is a complaint. */
function runPts(command: string, args: string[], signal: AbortSignal): Promise<{ output: string; complaint: string }> {
  const env = { ...process.env, LC_ALL: "C" };
  return new Promise((resolve, reject) => {
    execFile(
      command,
      args,
      { signal, env, killSignal: "SIGKILL", maxBuffer: LARGEST_OUTPUT },
      (error, output, stderr) => {
        // libprot only remarks that it has no tokens.
        const complaints = stderr.split("\n").filter((line) => !/^\s*(libprot:|$)/.test(line));
        if (error?.code === "ENOENT") {
          reject(new Error(`there is no ${command}. Install OpenAFS's client, or set command under [pts.afskrb].`));
        } else if (error && complaints.length === 0) {
          reject(new Error(`${command} ended with ${error.signal ?? error.code}. ${stderr.trim()}`.trim()));
        } else resolve({ output, complaint: complaints.join(" ").trim() });
      },
    );
  });
}
