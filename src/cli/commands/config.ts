import type { Command } from "commander";
import type { UserRecord } from "../../../mechs/index.js";
import { type Origin, originsOf } from "../../config/origins.js";
import { checkTls } from "../../net/tls.js";
import { loginFaults } from "../../service/auth/index.js";
import { directoryFaults, traceUser } from "../../service/directory/index.js";
import { strayRuleWarnings } from "../../service/policy/index.js";
import { EXIT } from "../exit.js";
import { print, printError, printJson } from "../output.js";
import { examples, withService } from "../site.js";

export function register(program: Command): void {
  program
    .command("config")
    .description("check the config")
    .command("check")
    .description("check the config and every file that it names, and say where each setting comes from")
    .option("--user <name>", "also show each step of looking this user's groups up")
    .option("--json", "print JSON")
    .addHelpText("after", examples("mailrights config check", "mailrights config check --user alice"))
    .action(({ user, json }: { user?: string; json?: boolean }, command: Command) =>
      withService(command, async (service, actor) => {
        const { file, auth_mech } = service.config;
        checkTls(service.config);
        const { postfix } = service.config;
        if (postfix) (await import("../../postfix/index.js")).readSetup(service, postfix);
        const doubts = [...(await directoryFaults(service, actor)), ...(await strayRuleWarnings(service, actor))];
        for (const fault of doubts) printError(`warning: ${fault}`);
        const faults = [...loginFaults(service), ...doubts];
        if (faults.length > 0) process.exitCode = EXIT.negative;
        if (!json) print(`${file} is OK (auth_mech ${auth_mech})${faults.length > 0 ? ", but see the warnings" : ""}.`);
        const settings = originsOf(service.config) ?? [];
        if (!json) print(...describeOrigins(settings));
        const steps: string[] = [];
        const trace = (step: string): void => (json ? void steps.push(step) : print(`  ${step}`));
        const record = user === undefined ? undefined : await traceUser(service, actor, user, trace);
        if (user !== undefined && (!record || record.shutOut)) process.exitCode = EXIT.negative;
        const found = record && {
          name: record.name,
          groups: record.groups,
          attributes: record.attributes ?? {},
          shut_out: record.shutOut?.reason,
        };
        if (json)
          printJson({
            config: file,
            auth_mech,
            faults,
            settings: settings.map(({ key, place, overrides }) => ({ key, from: place, overrides })),
            ...(user !== undefined && { steps, user: found ?? null }),
          });
        else if (user !== undefined) print(...(record ? describe(record) : [`There is no user ${user}.`]));
      }),
    );
}

function describeOrigins(settings: readonly Origin[]): string[] {
  const width = Math.max(...settings.map(({ key }) => key.length));
  return settings.map(
    ({ key, place, overrides }) =>
      `  ${key.padEnd(width)}  ${place}${overrides ? `, which overrides ${overrides}` : ""}`,
  );
}

function describe({ name, groups, through, attributes = {}, doubtfulGroups = [], shutOut }: UserRecord): string[] {
  return [
    ...(shutOut ? [`${name} has no login and no rights. ${shutOut.reason}`] : []),
    groups.length > 0 ? `${name} is in:` : `${name} is in no group.`,
    ...groups.map((group) => `  group:${group}${through?.has(group) ? ` (through group:${through.get(group)})` : ""}`),
    ...doubtfulGroups.map((group) => `Negative entries on group:${group} bind too, though it gives no rights.`),
    ...Object.entries(attributes).map(([attribute, values]) => `${attribute} = ${values.join(", ")}`),
  ];
}
