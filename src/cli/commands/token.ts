import type { Command } from "commander";
import { parseDuration } from "../../config/fields.js";
import { invalid } from "../../runtime/errors.js";
import { addToken, listTokens, revokeToken } from "../../service/auth/index.js";
import { print, printJson } from "../output.js";
import { examples, withService } from "../site.js";
import { printTable } from "../table.js";

interface Options {
  readonly role: string[];
  readonly domain?: string[];
  readonly subtree?: string[];
  readonly expires?: string;
  readonly json?: boolean;
}

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function register(program: Command): void {
  const token = program.command("token").description("manage the tokens that programs use over HTTP");
  token
    .command("add <name>")
    .description("make a token, and print it this once")
    .requiredOption("--role <role>", "admin, auditor, mailserver, or a role of the site's policy", collect)
    .option("--domain <domain>", "limit the role to a domain", collect)
    .option("--subtree <mailbox>", "limit the role to a mailbox and all below it", collect)
    .option("--expires <when>", "a duration such as 90d, or a UTC date such as 2030-01-31")
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      examples(
        "mailrights token add smtp --role mailserver",
        "mailrights token add review --role auditor --subtree Finance --expires 30d",
      ),
    )
    .action(async (name: string, { role, domain = [], subtree = [], expires, json }: Options, command: Command) => {
      const terms = {
        roles: role,
        domains: domain,
        subtrees: subtree,
        expires: expires === undefined ? null : timeOf(expires),
      };
      const made = await withService(command, (service, actor) => addToken(service, actor, name, terms));
      if (json) printJson({ name, token: made, expires: dateOf(terms.expires) });
      else print(made);
    });
  token
    .command("list")
    .description("list the tokens, without their secrets")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights token list"))
    .action(async ({ json }: Options, command: Command) => {
      const tokens = await withService(command, async (service, actor) => listTokens(service, actor));
      if (json)
        return printJson(
          tokens.map((each) => ({ ...each, created: dateOf(each.created), expires: dateOf(each.expires) })),
        );
      if (tokens.length === 0) return print('There are no tokens. Make one with "mailrights token add".');
      const rows = tokens.map(({ name, roles, domains, subtrees, expires }) => [
        name,
        roles.join(", "),
        [...domains, ...subtrees].join(", ") || "the whole site",
        expires === null ? "never" : `${dateOf(expires)}${expires <= Date.now() ? " (expired)" : ""}`,
      ]);
      printTable(["NAME", "ROLE", "REACHES", "EXPIRES"], rows);
    });
  token
    .command("revoke <name>")
    .description("remove a token; it stops working at once, on open connections too")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights token revoke smtp"))
    .action(async (name: string, { json }: Options, command: Command) => {
      const { revision } = await withService(command, (service, actor) => revokeToken(service, actor, name));
      if (json) printJson({ name, revision });
      else print(`Revoked ${name}.`);
    });
}

function dateOf(time: number | null): string | null {
  return time === null ? null : new Date(time).toISOString();
}

function timeOf(written: string): number {
  let time: number;
  try {
    const isDate = /^\d{4}-\d\d-\d\d$/.test(written) && dateOf(Date.parse(written))?.startsWith(written);
    time = new Date(isDate ? written : Date.now() + parseDuration(written)).getTime();
  } catch {
    time = Number.NaN;
  }
  if (time > Date.now()) return time;
  const mend = "Write a duration such as 90d, or a date to come such as 2030-01-31.";
  throw invalid(`--expires: ${JSON.stringify(written)} is not a time in the future. ${mend}`);
}
