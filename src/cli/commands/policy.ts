import type { Command } from "commander";
import type { Config } from "../../config/schema.js";
import type { Decision } from "../../engine/decide.js";
import { BrokenMap, readExpectations } from "../../policy/index.js";
import { silentLog } from "../../runtime/log.js";
import { openService, systemActor } from "../../service/index.js";
import { checkPolicy, type Mismatch, testPolicy } from "../../service/policy/index.js";
import { EXIT } from "../exit.js";
import { print, printJson } from "../output.js";
import { configOf, examples, withService } from "../site.js";

interface Options {
  readonly json?: boolean;
}

export function register(program: Command): void {
  const policy = program.command("policy").description("check and test the site's ACL maps");

  policy
    .command("check")
    .description("validate the ACL maps, and warn of rules that do not do what they seem to")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights policy check", "mailrights policy check --json"))
    .action(async ({ json }: Options, command: Command) => {
      const { errors, warnings } = await findingsOn(configOf(command));
      const lines = [...errors.map((each) => `error: ${each}`), ...warnings.map((each) => `warning: ${each}`)];
      if (lines.length > 0) process.exitCode = EXIT.negative;
      if (json) printJson({ errors, warnings });
      else for (const line of lines.length > 0 ? lines : ["The policy is valid."]) print(line);
    });

  policy
    .command("test")
    .description("run a table of expected decisions")
    .argument("<file>", "a TOML file of [[test]] tables")
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      examples(
        "[[test]]",
        'user = "bob"',
        'ip = "192.0.2.7"',
        'mailbox = "Finance"',
        'allow = ["lookup"]',
        'deny = ["read"]',
      ),
    )
    .action(async (file: string, { json }: Options, command: Command) => {
      const table = readExpectations(file);
      const { passed, mismatches } = await withService(command, (service, actor) => testPolicy(service, actor, table));
      const failures = mismatches.map(failureOf);
      if (failures.length > 0) process.exitCode = EXIT.negative;
      if (json) return printJson({ passed, failures });
      for (const { place, user, target, privilege, expected, outcome, reason } of failures) {
        print(`${place}: ${privilege} on ${target} for ${user} should be ${expected}, but is ${outcome}: ${reason}`);
      }
      print(`${passed} passed, ${failures.length} failed.`);
    });
}

async function findingsOn(config: Config): Promise<{ errors: string[]; warnings: string[] }> {
  try {
    // What loading would log is among the findings.
    const service = await openService(config, silentLog);
    return { errors: [], warnings: await checkPolicy(service, systemActor("cli")).finally(service.close) };
  } catch (error) {
    if (error instanceof BrokenMap) return { errors: error.message.split("\n"), warnings: [] };
    throw error;
  }
}

function failureOf({ expectation, privilege, expected, decision }: Mismatch): Record<string, string | undefined> {
  const { user, mailbox, resource } = expectation;
  const { outcome } = decision;
  return {
    place: expectation.place(),
    user,
    target: mailbox ?? resource,
    privilege,
    expected,
    outcome,
    reason: reasonFor(decision),
  };
}

function reasonFor({ error, rule, resource }: Decision): string {
  return error ?? (rule ? `${rule.origin} (${resource})` : "no rule matches");
}
