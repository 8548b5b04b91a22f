import { type Command, Option } from "commander";
import { FINDING_KINDS, type FindingKind, type LintFinding } from "../../api/index.js";
import { lint } from "../../service/lint/index.js";
import { EXIT } from "../exit.js";
import { print, printJson } from "../output.js";
import { withProgress } from "../progress.js";
import { examples, withService } from "../site.js";
import { counted } from "../table.js";

const PLACES_SHOWN = 5;
const FINDINGS_SHOWN = 20;

export function register(program: Command): void {
  program
    .command("lint")
    .description("find stale, risky and useless entries; exit 1 if there are any")
    .addOption(new Option("--ignore <kind...>", "leave these kinds of finding out").choices(FINDING_KINDS))
    .option("--json", "print JSON, with every place of each finding")
    .addHelpText("after", examples("mailrights lint", "mailrights lint --ignore no-login no-effect --json"))
    .action(({ ignore, json }: { ignore?: FindingKind[]; json?: boolean }, command: Command) =>
      withService(command, async (service, actor) => {
        const findings = await withProgress((show) =>
          lint(service, actor, { ignore, progress: (done, total) => show("Checking", done, total) }),
        );
        if (findings.length > 0) process.exitCode = EXIT.negative;
        if (json) return printJson({ findings });
        for (const kind of FINDING_KINDS) printKind(findings.filter((finding) => finding.kind === kind));
        print(findings.length > 0 ? `${counted(findings.length, "finding")}.` : "No findings.");
      }),
    );
}

/** One common fault must not bury the others. */
function printKind(findings: LintFinding[]): void {
  for (const finding of findings.slice(0, FINDINGS_SHOWN)) print(...describe(finding), "");
  const more = findings.length - FINDINGS_SHOWN;
  if (more > 0) print(`... and ${counted(more, "more finding")} of this kind, which --json lists.`, "");
}

function describe({ kind, identifier, message, mend, places, total }: LintFinding): string[] {
  const more = total > PLACES_SHOWN ? `, and ${counted(total - PLACES_SHOWN, "more", "more")}` : "";
  return [`${kind}: ${identifier} in ${places.slice(0, PLACES_SHOWN).join(", ")}${more}`, `  ${message}`, `  ${mend}`];
}
