import type { Command } from "commander";
import type { UserRecord } from "../../../mechs/index.js";
import { checkTls } from "../../net/tls.js";
import { loginFaults } from "../../service/auth/index.js";
import { traceUser } from "../../service/directory/index.js";
import { EXIT } from "../exit.js";
import { print, printJson } from "../output.js";
import { examples, withService } from "../site.js";

export function register(program: Command): void {
  program
    .command("config")
    .description("check the config")
    .command("check")
    .description("check the config and every file that it names")
    .option("--user <name>", "also show each step of looking this user's groups up")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights config check", "mailrights config check --user alice"))
    .action(({ user, json }: { user?: string; json?: boolean }, command: Command) =>
      withService(command, async (service, actor) => {
        const { file, auth_mech } = service.config;
        checkTls(service.config);
        const { postfix } = service.config;
        if (postfix) (await import("../../postfix/index.js")).readSetup(service, postfix);
        const faults = loginFaults(service);
        if (faults.length > 0) process.exitCode = EXIT.negative;
        if (!json) print(`${file} is OK (auth_mech ${auth_mech})${faults.length > 0 ? ", but see the warnings" : ""}.`);
        const steps: string[] = [];
        const trace = (step: string): void => (json ? void steps.push(step) : print(`  ${step}`));
        const record = user === undefined ? undefined : await traceUser(service, actor, user, trace);
        if (user !== undefined && !record) process.exitCode = EXIT.negative;
        const found = record && { name: record.name, groups: record.groups, attributes: record.attributes ?? {} };
        if (json)
          printJson({ config: file, auth_mech, faults, ...(user !== undefined && { steps, user: found ?? null }) });
        else if (user !== undefined) print(...(record ? describe(record) : [`There is no user ${user}.`]));
      }),
    );
}

function describe({ name, groups, through, attributes = {} }: UserRecord): string[] {
  return [
    groups.length > 0 ? `${name} is in:` : `${name} is in no group.`,
    ...groups.map((group) => `  group:${group}${through?.has(group) ? ` (through group:${through.get(group)})` : ""}`),
    ...Object.entries(attributes).map(([attribute, values]) => `${attribute} = ${values.join(", ")}`),
  ];
}
